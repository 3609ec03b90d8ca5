import shutil

import cv2
import pytest
import sleap_io as sio
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from regpose_cli.main import main
from tests.reviews import bare_project, mouse_project, perfect_tracks, plant_results, stills_project


def suggest(project, *options):
    result = CliRunner().invoke(main, ["suggest", str(project.path), *map(str, options)])
    return result, [line.split(maxsplit=2) for line in result.stdout.splitlines()[1:]]


def test_a_bare_video_gets_frames_from_all_over_as_a_deeplabcut_folder(tmp_path):
    project = bare_project(tmp_path)
    _, rows = suggest(project, "-n", 4, "--to", "dlc", tmp_path / "out")
    frames = [int(frame) for _, frame, _ in rows]
    assert len(set(frames)) == 4
    assert max(frames) - min(frames) > 20
    video = project.load().recording("mouse").frames
    for frame in frames:
        image = cv2.imread(str(tmp_path / f"out/labeled-data/mouse/img{frame:03}.png"))
        assert_array_equal(image[..., ::-1], video.original(frame))


def test_recordings_without_labels_come_first(tmp_path):
    project = mouse_project(tmp_path)
    shutil.copy(tmp_path / "mouse.mp4", tmp_path / "other.mp4")
    project.path.write_text("labels: labels.csv\nvideos: ['*.mp4']")
    assert [row[0] for row in suggest(project, "-n", 4)[1]] == ["mouse", "other", "other", "other"]


@pytest.mark.parametrize("name", ["out.slp", "out.pkg.slp"])
def test_after_tracking_doubt_comes_first_and_sleap_gets_the_guesses(tmp_path, name):
    project, tracks = mouse_project(tmp_path), perfect_tracks()
    tracks.confidence[30:36, 0, 0] = 0.1
    plant_results(project, tracks)
    _, rows = suggest(project, "-n", 3, "--to", "sleap", tmp_path / name)
    item = "1 doubtful point, in a bad segment from 30 to 35"
    assert [why for *_, why in rows] == [item, "for variety", "for variety"]
    frames = sorted(int(frame) for _, frame, _ in rows)
    labels = sio.load_slp(str(tmp_path / name))
    assert [suggestion.frame_idx for suggestion in labels.suggestions] == frames
    assert not labels.user_labeled_frames
    assert_allclose(labels[0][0].points["xy"], tracks.positions[frames[0], 0])
    assert labels[0].image.shape[:2] == (144, 192)


def test_labelled_frames_are_never_suggested(tmp_path):
    result, rows = suggest(stills_project(tmp_path), "-n", 5)
    assert [why for *_, why in rows] == ["for variety (d.png)", "for variety (f.png)"]
    assert "Only 2 frames" in result.stderr


def test_an_existing_file_is_kept(tmp_path):
    (tmp_path / "out.slp").write_text("mine")
    result, _ = suggest(bare_project(tmp_path), "--to", "sleap", tmp_path / "out.slp")
    assert (result.exit_code, (tmp_path / "out.slp").read_text()) == (1, "mine")
    assert "--overwrite" in result.stderr


def test_ignored_frames_are_never_suggested(tmp_path):
    _, rows = suggest(bare_project(tmp_path, "{ignore_frames: [0-54]}"), "-n", 3)
    assert len({int(frame) for _, frame, _ in rows} & set(range(55, 60))) == 3
