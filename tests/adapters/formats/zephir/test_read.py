import json

import h5py
import numpy as np
import pytest

from regpose import RegposeError
from regpose_adapters.formats.reading import read_labels
from tests.samples import points_of


def zephir_folder(folder, depth, names=(b"AVAL", b"AVAR"), **metadata):
    shape = {"shape_t": 4, "shape_c": 1, "shape_z": depth, "shape_y": 10, "shape_x": 20}
    (folder / "metadata.json").write_text(json.dumps(shape | metadata))
    (folder / "getters.py").write_text("raise SystemExit('this must never run')")
    tables = {
        "data": {"data": np.zeros(list(shape.values()), np.uint8)},
        "worldlines": {"id": [5, 9], "name": np.array(names, "S8")},
        "annotations": {
            "t_idx": [2, 2, 3, 2],
            "worldline_id": [9, 5, 5, 9],
            "provenance": np.array([b"ANTT", b"MANU", b"ZEIR", b"ZEIR"]),
            **{axis: np.float32([0.5, 0.25, 0.75, 0.1]) for axis in "xyz"},
        },
    }
    for name, columns in tables.items():
        with h5py.File(folder / f"{name}.h5", "w") as file:
            file.update(columns)
    return folder


@pytest.mark.parametrize(
    ("depth", "expected"), [(1, [4.5, 2, 9.5, 4.5]), (4, [4.5, 2, 0.5, 9.5, 4.5, 1.5])]
)
def test_peoples_points_are_labels_and_the_trackers_are_predictions(tmp_path, depth, expected):
    dataset = read_labels(zephir_folder(tmp_path, depth))
    assert (dataset.skeleton.keypoints, points_of(dataset)) == (("AVAL", "AVAR"), {2: expected})
    assert dataset.predictions[tmp_path.name].frames.tolist() == [3]
    assert dataset.recordings[0].frames.ndim == len(expected) // 2


def test_names_that_were_cut_to_one_stay_apart(tmp_path):
    dataset = read_labels(zephir_folder(tmp_path, 1, (b"left_paw", b"left_paw")))
    assert dataset.skeleton.keypoints == ("left_paw-5", "left_paw-9")


@pytest.mark.parametrize(
    ("metadata", "message"),
    [
        ({"shape_x": 21}, r"frames of \[21, 10\] pixels"),
        ({"shape_x": "wide"}, "`shape_x`"),
        ({"regpose": {"version": 2}}, "newer regpose"),
    ],
)
def test_metadata_that_does_not_fit_is_refused(tmp_path, metadata, message):
    with pytest.raises(RegposeError, match=f"metadata.json.*{message}"):
        read_labels(zephir_folder(tmp_path, 1, **metadata))
