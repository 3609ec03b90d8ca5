"""Each frame's true time, from files as cameras write them."""

import numpy as np
import pytest

from regpose import RegposeError
from regpose_adapters.media.opening import open_frames
from regpose_adapters.study.timestamps import read_timestamps, timing_of
from tests.reviews import FRAMES, bare_project

TIMES = [0, 0.033, 0.1, 0.133]
FILES = {
    "miniscope": "Frame Number,Time Stamp (ms),Buffer Index\n0,-12,0\n1,21,0\n2,88,1\n3,121,0\n",
    "old miniscope": "camNum\tframeNum\tsysClock\tbuffer\n1\t1\t987654\t1\n0\t1\t987655\t1\n"
    "1\t2\t40\t1\n0\t2\t45\t1\n1\t3\t107\t1\n1\t4\t140\t1\n",
    "bonsai": "".join(f"2024-03-01T10:00:{59 + t:.7f}+01:00\r\n" for t in TIMES),
    "bonsai with a header": "Value.X,Timestamp\n"
    + "".join(f"3.5,2024-03-01T10:00:0{t:.7f}-05:00\n" for t in TIMES),
    "across midnight": "23:59:59.950\n23:59:59.983\n00:00:00.050\n00:00:00.083\n",
    "bare seconds": "7\n7.033\n7.1\n7.133\n",
    "bare milliseconds": "0\n33\n100\n133\n",
    "nanoseconds": "".join(f"{1700000000000000000 + round(t * 1e9)}\n" for t in TIMES),
    "decimal commas": "frame;time (s)\n0;0\n1;0,033\n2;0,1\n3;0,133\n",
}


@pytest.mark.parametrize("kind", FILES)
def test_a_file_gives_the_same_seconds_in_any_form(tmp_path, kind):
    (tmp_path / "t.csv").write_text(FILES[kind])
    assert read_timestamps(tmp_path / "t.csv", 4, 30) == pytest.approx(TIMES, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0\n33\n66\n", "has 3 timestamps, but its video has 4 frames"),
        ("0\n1\n2\n3\n", "does not show their unit"),
        ("time (ms)\n0\n33\n33\n66\n", "line 4: the time '33' is not later"),
        ("time (ms)\n0\nNaN\n66\n99\n", "line 3: 'NaN' is not a time"),
        ("0,0\n1,33\n2,66\n3,99\n", "2 columns may hold"),
    ],
)
def test_a_faulty_file_is_named_with_its_cause(tmp_path, text, cause):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(RegposeError, match=cause):
        read_timestamps(tmp_path / "t.csv", 4, 30)


@pytest.mark.parametrize("name", ["mouse_timestamps.csv", "timeStamps.csv", "mouse.csv"])
def test_a_file_beside_the_video_outranks_the_container_but_not_the_setting(tmp_path, name):
    bare_project(tmp_path)
    frames = open_frames(tmp_path / "mouse.mp4")
    assert timing_of(frames).times == pytest.approx(np.arange(FRAMES) / 30)
    (tmp_path / name).write_text(
        "".join(f"2024-03-01T10:00:{n / 20:06.3f}Z\n" for n in range(FRAMES))
    )
    assert timing_of(frames).times == pytest.approx(np.arange(FRAMES) / 20)
    assert timing_of(frames, 10).times == pytest.approx(np.arange(FRAMES) / 10)


def test_files_that_belong_to_something_else_are_passed_over(tmp_path):
    bare_project(tmp_path)
    (tmp_path / "mouse.csv").write_text("frame,x,y\n0,1,2\n1,1,2\n")
    (tmp_path / "timestamps.csv").write_text("0\n1\n")
    (tmp_path / "other.mp4").touch()
    assert timing_of(open_frames(tmp_path / "mouse.mp4")).source == "the video"
