import json

import pytest

from regpose import RegposeError, RegposeWarning
from regpose_adapters.formats.reading import read_labels
from tests.samples import points_of, write_stills

pytestmark = pytest.mark.filterwarnings("error::regpose.RegposeWarning")


def read(folder, *annotations, **keys):
    write_stills(folder / "val2017", ["a.jpg", "b.jpg"])
    document = {
        "images": [{"id": 7, "file_name": "b.jpg"}, {"id": 3, "file_name": "a.jpg"}],
        "categories": [{"id": 1, "keypoints": ["nose", "tail"], "skeleton": [[2, 1]]}],
        "annotations": [{"image_id": 7, "category_id": 1} | each for each in annotations],
    }
    (path := folder / "annotations/mouse_keypoints_val2017.json").parent.mkdir()
    path.write_text(json.dumps(document | keys))
    return read_labels(path)


def test_only_points_flagged_visible_are_placed(tmp_path):
    first, second = (
        {"keypoints": [1, 2, 2, 3, 4, 1]},
        {"keypoints": [0, 0, 0, 5, 6, 2], "image_id": 3},
    )
    dataset = read(tmp_path, first, second, {"bbox": [0, 0, 1, 1]})
    assert points_of(dataset) == {"a.jpg": [None, None, 5, 6], "b.jpg": [1, 2, None, None]}
    assert dataset.skeleton.edges == (("tail", "nose"),)
    assert dataset.recordings[0].frames.original(1).shape == (64, 96, 3)


def test_a_file_that_flags_everything_one_is_read_with_a_warning(tmp_path):
    with pytest.warns(RegposeWarning, match="flagged 1 are taken as visible"):
        assert points_of(read(tmp_path, {"keypoints": [1, 2, 1, 3, 4, 1]})) == {
            "b.jpg": [1, 2, 3, 4]
        }


def test_track_ids_name_animals_and_scores_mark_predictions(tmp_path):
    pose = {"keypoints": [1, 2, 2, 3, 4, 2]}
    dataset = read(tmp_path, pose | {"track_id": 4}, pose | {"track_id": 8, "score": 0.5})
    assert dataset.individuals == ("4", "8")
    assert dataset.recordings[0].labels.given[0, :, 0].tolist() == [True, False]
    assert dataset.predictions["val2017"].confidence[0, 1].tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("annotation", "keys", "message"),
    [
        ({"keypoints": [1, 2, 2]}, {}, "annotation 1: .* each of 2 keypoints"),
        ({"keypoints": ["a"]}, {}, r"`annotations\.0\.keypoints\.0`"),
        ({}, {"categories": [{"id": 1}]}, "no category with `keypoints`"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, annotation, keys, message):
    with pytest.raises(RegposeError, match=message):
        read(tmp_path, annotation, **keys)
