import pytest

from regpose import RegposeError, RegposeWarning
from regpose_adapters.formats.detections_table import read_detections


def read(tmp_path, text):
    (tmp_path / "spots.csv").write_text(text, encoding="utf-8")
    return read_detections(tmp_path / "spots.csv")


@pytest.mark.parametrize(
    "text",
    [
        "frame,x,y,z\n2,0.001,-5,3\n0,1.5,2,4\n2,7,8,9\n4,,,\n",
        "\ufeffSpots\nZ (µm);r;X_um;Y [um];Frame\n3;1;0,001;-5;2\n4;1;1,5;2;0\n9;1;7;8;2\n;;;;4\n",
    ],
)
def test_rows_come_in_any_order_and_a_blank_one_counts_as_a_frame(tmp_path, text):
    table = read(tmp_path, text)[""]
    assert table.detections.at(2).tolist() == [[0.001, -5, 3], [7, 8, 9]]
    assert (table.detections.frames.tolist(), table.frame_count) == ([0, 2, 2], 5)


def test_each_video_has_its_own_points_and_a_flat_one_no_z(tmp_path):
    tables = read(tmp_path, "video,frame,x,y,z\na,0,1,2,0\nb,0,3,4,5\na,1,6,7,0\n")
    found = {name: table.detections.points.tolist() for name, table in tables.items()}
    assert found == {"a": [[1, 2], [6, 7]], "b": [[3, 4, 5]]}


def test_depth_under_another_name_is_not_dropped_in_silence(tmp_path):
    with pytest.warns(RegposeWarning, match="`position_z` is ignored"):
        read(tmp_path, "frame,x,y,position_z\n0,1,2,3\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("0,1,2\n", "no header"),
        ("t,x,y\n0,1,2\n", "line 1: there is no column `frame`"),
        ("frame,x,y,x_px\n0,1,2,3\n", "two columns `x`"),
        ("frame,x,y\n", "holds no detections"),
        ("frame,x,y\n0.5,1,2\n", "line 2: '0.5' is not a frame number"),
        ("frame,x,y\n0,1,two\n", "line 2, column y: 'two' is not a number"),
        ("frame,x,y,z\n0,1,2,3\n0,1,2,\n", "line 3 has no z"),
        ("video,frame,x,y\na,0,1,2\n,0,1,2\n", "line 3 names no video"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(RegposeError, match=message):
        read(tmp_path, text)
