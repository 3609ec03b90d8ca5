import json

import h5py
import numpy as np
import pytest
import tifffile

from regpose import RegposeError
from regpose_adapters import export_project
from regpose_adapters.exporting import convert_labels
from tests.adapters.formats.scenes import LABELLED, made_up_tracks, sleap_scene


@pytest.fixture
def cells(tmp_path):
    stack = np.random.default_rng(0).integers(0, 4096, (3, 5, 8, 10), np.uint16)
    tifffile.imwrite(tmp_path / "cells.tif", stack, imagej=True, metadata={"axes": "TZYX"})
    (tmp_path / "cells.csv").write_text("video,frame,keypoint,x,y,z\ncells,1,AVAL,4.5,1.5,0\n")
    return tmp_path / "cells.csv", stack


def test_a_volume_is_stored_whole_with_points_as_shares_of_its_size(tmp_path, cells):
    convert_labels(cells[0], "zephir", out := tmp_path / "out")
    with h5py.File(out / "data.h5") as data, h5py.File(out / "annotations.h5") as points:
        np.testing.assert_array_equal(data["data"][:, 0], cells[1])
        np.testing.assert_allclose([points[axis][0] for axis in "xyz"], [0.5, 0.25, 0.1])
    metadata = json.loads((out / "metadata.json").read_text())
    assert [metadata[f"shape_{axis}"] for axis in "tczyx"] == [3, 1, 5, 8, 10]


def test_formats_for_images_refuse_a_volume(tmp_path, cells):
    with pytest.raises(RegposeError, match=r"cells is 3D.*csv or zephir"):
        convert_labels(cells[0], "sleap", tmp_path / "out.slp")


def test_each_recording_is_a_dataset_in_which_only_labels_pass_for_a_persons(tmp_path):
    scene = sleap_scene(tmp_path).add_video("day2", made_up_tracks(seed=1)).store()
    export_project(scene.project, "zephir", tmp_path / "out")
    with h5py.File(tmp_path / "out" / "day1" / "annotations.h5") as points:
        people = points["provenance"][:] != b"ZEIR"
        assert np.unique(points["t_idx"][people]).tolist() == LABELLED
        assert set(points["z"]) == {0.5}
    assert (tmp_path / "out" / "day2" / "worldlines.h5").exists()
