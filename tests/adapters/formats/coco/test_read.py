import json
from contextlib import nullcontext

import numpy as np
import PIL.Image
import PIL.ImageOps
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


@pytest.mark.parametrize("orientation", range(1, 9))
def test_points_on_a_photo_as_it_is_shown_land_on_the_same_spot_as_it_is_stored(
    tmp_path, orientation
):
    pixels, exif = np.zeros((40, 64), np.uint8), PIL.Image.Exif()
    pixels[9, 20], exif[0x0112] = 255, orientation
    PIL.Image.fromarray(pixels).save(tmp_path / "c.jpg", exif=exif, quality=100)
    with PIL.Image.open(tmp_path / "c.jpg") as file:
        shown = np.array(PIL.ImageOps.exif_transpose(file))
    y, x = map(int, np.unravel_index(shown.argmax(), shown.shape))
    image = {"id": 7, "file_name": "../c.jpg", "height": shown.shape[0], "width": shown.shape[1]}
    told = pytest.warns(RegposeWarning, match="EXIF") if orientation in (2, 3, 4) else nullcontext()
    with told:
        dataset = read(tmp_path, {"keypoints": [x, y, 2, x, y, 2]}, images=[image])
    assert points_of(dataset) == {"c.jpg": [20, 9, 20, 9]}
    assert dataset.recordings[0].frames.original(0)[9, 20] > 200


def test_categories_of_one_skeleton_name_the_animals(tmp_path):
    kinds = [
        {"id": n, "name": name, "keypoints": ["nose"]} for n, name in ((1, "male"), (2, "female"))
    ]
    notes = {"keypoints": [1, 2, 2], "category_id": 2}, {"keypoints": [3, 4, 2]}
    dataset = read(tmp_path, *notes, categories=kinds)
    assert (dataset.individuals, points_of(dataset)) == (
        ("female", "male"),
        {"b.jpg": [1, 2, 3, 4]},
    )
