import json
import pickle

import numpy as np
import pytest
import tifffile

from regpose import RegposeError
from regpose_adapters import open_project
from regpose_adapters.io.fingerprints import discovery_fingerprint
from tests.spots import FRAMES, write_spots

SHAPE = (FRAMES, 48, 32)


@pytest.fixture
def load(tmp_path):
    """Loads a project of these keys. An array or a table is first written to a file."""
    write_spots(tmp_path / "day1.tif")
    write_spots(tmp_path / "day2.tif")

    def written(key, value):
        if isinstance(value, np.ndarray):
            tifffile.imwrite(tmp_path / f"{key}.tif", value)
            return f"{key}.tif"
        if isinstance(value, str) and "\n" in value:
            (tmp_path / f"{key}.csv").write_text(value)
            return f"{key}.csv"
        return value

    def load(**keys):
        keys = {key: written(key, value) for key, value in keys.items()}
        (tmp_path / "project.yaml").write_text(json.dumps(keys))
        return open_project(tmp_path).load()

    return load


def test_detections_need_no_images_and_can_be_labelled(load):
    table = "frame,x,y,z\n0,-0.01,0.02,0.03\n2,0.01,0.02,0.04\n"
    dataset = load(detections=table, labels="frame,keypoint,x,y,z\n2,AVA,0.01,0.02,0.04\n")
    (recording,) = pickle.loads(pickle.dumps(dataset.recordings))
    frames = recording.frames
    assert (recording.name, len(frames), frames.ndim, frames.has_images) == (
        "detections",
        3,
        3,
        False,
    )
    assert recording.labels.positions[0, 0].tolist() == recording.detections.at(2).tolist()
    with pytest.raises(RegposeError, match="needs images"):
        frames.original(0)


def test_a_video_column_or_a_mapping_says_whose_they_are(load):
    table = "video,frame,x,y\nDay2.tif,1,3,4\n"
    day1, day2 = load(
        videos="day*.tif", detections=table, behaviour={"day1": "day2.tif"}
    ).recordings
    assert (day1.detections, day2.detections.at(1).tolist()) == (None, [[3, 4]])
    assert (len(day1.behaviour), day2.behaviour) == (FRAMES, None)


def test_what_does_not_fit_one_recording_leaves_the_others(load):
    dataset = load(videos="day*.tif", detections="video,frame,x,y\nday1,6,3,4\nday2,5,3,4\n")
    assert [r.name for r in dataset.recordings] == ["day2"]
    assert "has frame 6, but the last of 'day1' is 5" in dataset.problems[0]


@pytest.mark.parametrize(("dtype", "value"), [(np.uint8, 51), (np.uint16, 13107), (float, 0.2)])
def test_probabilities_run_from_0_to_1(load, dtype, value):
    (recording,) = load(videos="day1.tif", probabilities=np.full(SHAPE, value, dtype)).recordings
    np.testing.assert_allclose(recording.probabilities.original(2), 0.2, rtol=1e-6)


def test_touching_objects_of_a_label_volume_keep_a_peak_each(load, tmp_path):
    objects = np.zeros((2, 7, 12, 16), np.uint16)
    objects[1, 1:6, 2:7, 3:8], objects[1, 1:6, 2:7, 8:13] = 7, 300
    tifffile.imwrite(tmp_path / "head.tif", objects, imagej=True, metadata={"axes": "TZYX"})
    (recording,) = load(videos="head.tif", segmentation=objects).recordings
    shares = recording.probabilities.original(1)
    assert np.argwhere(shares == 1).tolist() == [[3, 4, 5], [3, 4, 10]]
    assert shares[3, 4, 7] < 0.5 and not recording.probabilities.original(0).any()


def test_each_of_them_enters_the_stamp(load, tmp_path):
    changes = [
        {},
        {"detections": "frame,x,y\n0,1,2\n"},
        {"detections": "frame,x,y\n0,1,3\n"},
        {"probabilities": np.zeros(SHAPE, np.uint8)},
        {"probabilities": np.ones(SHAPE, np.uint8)},
        {"segmentation": np.ones(SHAPE, np.uint8)},
        {"behaviour": "day2.tif"},
    ]
    datasets = (load(videos="day1.tif", **keys) for keys in changes)
    stamps = {
        discovery_fingerprint(d, "day1", open_project(tmp_path).settings).aids for d in datasets
    }
    assert len(stamps) == len(changes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"detections": "frame,x,y\n0,100,2\n"}, "lie outside the image"),
        ({"detections": "frame,x (um),y (um)\n0,1,2\n"}, "are in um.*in pixels"),
        ({"detections": "frame,x,y,z\n0,1,2,3\n0,1,2,4\n"}, "have a z, but 'day1' is 2D"),
        ({"detections": "video,frame,x,y\nday7,0,1,2\n"}, "Did you mean 'day1'"),
        ({"detections": "frame,x,y\n0,1,2\n", "videos": "day*.tif"}, "add a `video` column"),
        ({"detections": "frame,x,y\n1700000,1,2\n", "videos": []}, "Number the frames 0, 1, 2"),
        ({"detections": "spots.csv"}, "spots.csv is not there"),
        ({"probabilities": np.zeros((5, 48, 32), np.uint8)}, "holds 5 frames of 32 × 48"),
        ({"probabilities": np.full(SHAPE, 7.0)}, "not probabilities"),
        ({"segmentation": np.full(SHAPE, 0.5)}, "no label image"),
        ({"segmentation": "day2.tif", "probabilities": "day2.tif"}, "Keep one"),
    ],
)
def test_what_does_not_fit_is_refused(load, keys, message):
    with pytest.raises(RegposeError, match=message):
        load(**{"videos": "day1.tif"} | keys)
