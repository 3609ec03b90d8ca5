import json

import numpy as np
import pytest
import tifffile

from regpose import RegposeError
from regpose_adapters import open_project

CLEAN = "1 1 10 20 0 3 -1\n2 3 15.5 20 0 1 1\n3 3 20 24 0 1 2\n4 3 20 16 0 1 2\n"
POINTS = {"1": [10, 20], "2": [15.5, 20], "3": [20, 24], "4": [20, 16]}


def labels(folder, text, name="neuron.swc", **settings):
    video = np.zeros((5, 40, 48), np.uint8)
    tifffile.imwrite(folder / "video.tif", video, imagej=True, metadata={"axes": "TYX"})
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    keys = {"videos": ["video.tif"], "labels": name, "preset": "dendrite", "settings": settings}
    (folder / "project.yaml").write_text(json.dumps(keys))
    return open_project(folder).load().recordings[0].labels


def points(tracks):
    return dict(zip(tracks.skeleton.keypoints, tracks.positions[0, 0].tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        f"# traced by a tool\n\n{CLEAN}# the end",
        CLEAN.replace(" ", "\t").replace("\n", "\r\n"),
        "\n".join(CLEAN.splitlines()[::-1]),
        CLEAN.replace("\n", " 0 7 extra\n"),
        CLEAN.replace("2 3 15", "2.0 3.0 15").replace(" -1", " -1.000e+00"),
        "n,type,x,y,z,radius,parent\n" + CLEAN.replace(" ", ","),
        CLEAN.replace(".", ","),
        CLEAN.encode("utf-16"),
    ],
)
def test_it_reads_as_tools_write_it(tmp_path, text):
    tracks = labels(tmp_path, text)
    assert points(tracks) == POINTS
    assert set(tracks.skeleton.edges) == {("1", "2"), ("2", "3"), ("2", "4")}


def test_gapped_ids_several_roots_and_a_soma_of_three_points(tmp_path):
    soma = "1 1 10 20 0 3 -1\n2 1 10 17 0 3 1\n3 1 10 23 0 3 1\n"
    tracks = labels(tmp_path, f"{soma}70 3 30 30 0 1 -1\n900 3 35 30 0 1 70\n")
    assert tracks.skeleton.edges == (("1", "2"), ("1", "3"), ("70", "900"))


def test_micrometres_by_a_setting_or_by_the_header(tmp_path):
    doubled = {name: [2 * x, 2 * y] for name, (x, y) in POINTS.items()}
    small = CLEAN.replace(" 24 ", " 19 ").replace(" 20 0", " 18 0")
    doubled |= {"1": [20, 36], "2": [31, 36], "3": [40, 38]}
    by_setting = labels(tmp_path, small, trace_units="micrometres", voxel_size=[0.5, 0.5])
    by_header = labels(tmp_path, f"# Voxel separation (x,y,z): 0.5, 0.5, 2\n{small}")
    assert points(by_setting) == points(by_header) == doubled


def test_the_frame_comes_from_the_name_a_comment_or_a_setting(tmp_path):
    assert labels(tmp_path, CLEAN, "neuron_frame3.swc").frames.tolist() == [3]
    assert labels(tmp_path, f"# frame: 2\n{CLEAN}").frames.tolist() == [2]
    assert labels(tmp_path, CLEAN, trace_frame=4).frames.tolist() == [4]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("3 -1", "3 4", "line 1: node 1 is its own ancestor"),
        ("16 0 1 2", "16 0 1 9", "line 4: the parent of node 4 is 9"),
        ("20 24", "20 240", r"line 3: node 3 lies at pixel \(20, 240\), outside"),
        ("4 3 20", "3 3 20", "line 4: the id 3 is on line 3 too"),
        ("15.5 20 0", "15.5 20", "line 2: a node needs 7 values"),
        (CLEAN, "# nothing", "has no nodes"),
    ],
)
def test_a_fault_is_told_with_its_line(tmp_path, old, new, said):
    with pytest.raises(RegposeError, match=said):
        labels(tmp_path, CLEAN.replace(old, new))
