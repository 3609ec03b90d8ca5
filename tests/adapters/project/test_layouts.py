"""Series of files, and arenas within a video."""

import warnings

import numpy as np
import pytest

from regpose import RegposeError, RegposeWarning
from regpose_adapters import open_project, read_labels
from regpose_adapters.exporting import convert_labels
from regpose_adapters.project.creation import init_project
from tests.crossings import crossing_animals, write_in_colour
from tests.support import need_module

pytestmark = pytest.mark.filterwarnings("error::regpose.RegposeWarning")

HEADER = "video,frame,individual,keypoint,x,y\n"
SERIES = 'videos:\n  - {name: day1, parts: "cam/*.mp4"}\n'
RACK = """videos:
  - path: rack.mp4
    arenas:
      left: {crop: [0, 80, 0, 80], animals: 1}
      right: {crop: [80, 160, 0, 80], animals: [bob]}
"""
VIDEO = crossing_animals(60)[0]


def load(folder, text, labels=None):
    if labels:
        (folder / "labels.csv").write_text(HEADER + labels)
    (folder / "project.yaml").write_text(text + "labels: labels.csv\n" * bool(labels))
    return open_project(folder).load()


@pytest.fixture
def series(tmp_path):
    for number in range(12):
        write_in_colour(tmp_path / f"cam/{number}.mp4", VIDEO[5 * number : 5 * number + 5])
    return tmp_path


@pytest.fixture
def rack(tmp_path):
    write_in_colour(tmp_path / "rack.mp4", VIDEO[:4])
    return tmp_path


def test_a_series_has_one_frame_count_and_one_clock(series):
    (recording,) = load(series, SERIES).recordings
    frames = recording.frames
    assert (recording.name, len(frames), frames.fps) == ("day1", 60, pytest.approx(30))
    numbers = [0, 4, 5, 14, 52, 59]
    for number, red in zip(numbers, frames.read(numbers, 0), strict=True):
        assert np.array_equal(red, frames.original(number)[..., 0])
        assert np.abs(VIDEO[..., 0] - red.astype(float)).mean((1, 2)).argmin() in (
            number - 1,
            number,
            number + 1,
        )


def test_labels_of_a_part_and_of_the_whole_series_meet_on_its_frames(series):
    dataset = load(series, SERIES, "cam/10.mp4,2,a,nose,1,2\nday1,7,a,nose,3,4\n")
    (recording,) = dataset.recordings
    assert recording.labels.frames.tolist() == [7, 52]
    assert recording.labels.positions[:, 0, 0].tolist() == [[3, 4], [1, 2]]


def test_a_label_past_the_end_of_its_part_is_refused(series):
    with pytest.raises(RegposeError, match="Frame 7 of '1' is labelled, but its last frame is 4"):
        load(series, SERIES, "cam/1.mp4,7,a,nose,1,2\n")


def test_sleap_gets_a_video_for_each_part_and_gives_the_labels_back(series):
    sio = need_module("sleap_io")
    load(series, SERIES, "day1,52,a,nose,3,4\n")
    convert_labels(series / "project.yaml", "sleap", series / "out.slp")
    (frame,) = sio.load_slp(str(series / "out.slp")).labeled_frames
    assert (frame.video.filename.endswith("cam/10.mp4"), frame.frame_idx) == (True, 2)
    (recording,) = load(series, SERIES + "labels: out.slp\n").recordings
    assert recording.labels.frames.tolist() == [52]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "missing between 2.mp4 and 4.mp4"),
        (lambda path: path.write_bytes(b"broken"), "line 2: .*3.mp4"),
        (lambda path: write_in_colour(path, VIDEO[:5, :64]), "160 × 64 pixels, and not 160 × 80"),
        (lambda path: write_in_colour(path, VIDEO[:5], 15), "15 frames a second, and not 30"),
    ],
)
def test_a_part_that_would_shift_the_others_stops_the_series(series, spoil, message):
    spoil(series / "cam/3.mp4")
    with pytest.raises(RegposeError, match=message):
        load(series, SERIES)


def test_init_proposes_a_series_and_joins_it_only_when_asked(series):
    path = series / "project.yaml"
    assert len(init_project([series / "cam"], path).series[0]) == 12
    assert len(open_project(path).load().recordings) == 12
    lines = path.read_text().splitlines()
    taken = [x.replace("# ", "") if x.startswith(("  # - name", "  #   ")) else x for x in lines]
    path.write_text("\n".join(taken))
    assert [(x.name, len(x.frames)) for x in open_project(path).load().recordings] == [("cam", 60)]
    init_project([series / "cam"], path, overwrite=True, join=True)
    assert [(x.name, len(x.frames)) for x in open_project(path).load().recordings] == [("cam", 60)]


@pytest.mark.parametrize(("start", "is_series"), [(20, True), (55, False)])
def test_numbered_videos_are_a_series_only_if_the_scene_runs_on(tmp_path, start, is_series):
    write_in_colour(tmp_path / "mouse1.mp4", VIDEO[10:20])
    write_in_colour(tmp_path / "mouse2.mp4", VIDEO[start : start + 10])
    assert bool(init_project([tmp_path], tmp_path / "project.yaml").series) == is_series


def test_each_arena_is_a_recording_with_the_labels_that_lie_in_it(rack):
    labels = "rack.mp4,1,ann,nose,10,20\nrack.mp4,1,bob,nose,100,20\nrack.mp4,2,ann,nose,12,20\n"
    left, right = load(rack, RACK, labels + "right,3,bob,nose,104,20\n").recordings
    assert [(x.name, x.animals) for x in (left, right)] == [("left", 1), ("right", ("bob",))]
    assert (left.mask[:, :80].all(), left.mask[:, 80:].any()) == (True, False)
    assert (left.labels.frames.tolist(), right.labels.frames.tolist()) == ([1, 2], [1, 3])
    assert left.labels.positions[left.labels.placed].tolist() == [[10, 20], [12, 20]]
    assert right.labels.positions[right.labels.placed].tolist() == [[100, 20], [104, 20]]


def test_an_arenas_training_images_show_only_that_arena(rack):
    load(rack, RACK, "rack.mp4,1,ann,nose,10,20\nrack.mp4,1,bob,nose,100,20\n")
    for name, file in (("dlc", "config.yaml"), ("coco", "annotations.json")):
        convert_labels(rack / "project.yaml", name, rack / name)
        with warnings.catch_warnings(action="ignore"):  # An arena has no video of its own.
            (right,) = (x for x in read_labels(rack / name / file).recordings if "right" in x.name)
        assert right.frames.size_of(0) == (80, 80)
        assert right.labels.positions[right.labels.placed].tolist() == [[20, 20]]


def test_a_label_outside_every_arena_is_mentioned(rack):
    with pytest.warns(
        RegposeWarning, match="no arena holds 1 labelled animal of 'rack', as on frame 2"
    ):
        load(rack, RACK.replace("[0, 80,", "[40, 80,"), "rack.mp4,2,ann,nose,10,20\n")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("arenas:", "areas:", "line 3: there is no key `areas` here. Did you mean 'arenas'"),
        ("path: rack.mp4", "name: rack", "line 2: give this recording either a `path`"),
        ("[0, 80, 0, 80]", "[0, 0, 80, 80]", "line 4: the `crop` of 'left' takes four whole"),
        ("[0, 80, 0, 80]", "[0, 80.5, 0, 80]", "line 4: the `crop` of 'left' takes four whole"),
        ("[0, 80, 0, 80]", "[0, 140, 0, 80]", "line 5: the arenas 'left' and 'right' overlap"),
        ("[80, 160, 0, 80]", "[80, 161, 0, 80]", "reaches past the video's 160 × 80 pixels"),
        ("animals: 1", "animals: two", "line 4: the `animals` of 'left' takes their number"),
        ("[bob]", "[bob, bob]", "line 5: the `animals` of 'right'"),
        ("right:", "Left:", "another recording is called 'Left'"),
        ("videos:", "videos:\n  - {path: rack.mp4, name: all}", "rack.mp4 is listed twice"),
    ],
)
def test_a_faulty_entry_is_named_with_its_line(rack, old, new, message):
    with pytest.raises(RegposeError, match=message):
        load(rack, RACK.replace(old, new))
