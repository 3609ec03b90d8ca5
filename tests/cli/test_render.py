import av
import cv2
import numpy as np
import pytest
from click.testing import CliRunner

from regpose import Source, Tracks
from regpose_adapters.drawing.colours import keypoint_colours
from regpose_cli.main import main
from tests.reviews import mouse_project, perfect_tracks, plant_results, stills_project


def render(project, *options):
    return CliRunner().invoke(main, ["render", str(project.path), *map(str, options)])


def images(path):
    with av.open(path) as video:
        codec = video.streams.video[0].codec_context
        assert (codec.name, codec.pix_fmt) == ("h264", "yuv420p")
        return [frame.to_ndarray(format="rgb24") for frame in video.decode()]


def test_each_point_is_drawn_on_its_own_frame_in_its_own_colour(tmp_path):
    project, tracks = mouse_project(tmp_path, animals=1), perfect_tracks(1)
    plant_results(project, tracks)
    render(project, "--frames", "20:30", "--only", "film", "--trails", 5)
    video = images(tmp_path / "results/render/mouse-overlay.mp4")
    assert len(video) == 10
    tip = tracks.skeleton.index("tail_tip")
    colour = list(bytes.fromhex(keypoint_colours(project.load().skeleton)[tip][1:]))
    for image, position in zip(video, tracks.positions[20:, 0, tip], strict=False):
        x, y = np.round(3 * position + 1).astype(int)
        assert image[y, x].tolist() == pytest.approx(colour, abs=45)


def test_stills_of_odd_sizes_and_names_that_look_like_formulas(tmp_path):
    project = stills_project(tmp_path)
    cv2.imwrite(str(tmp_path / "stills/b.png"), np.zeros((501, 733), np.uint16))
    project.labels_path.write_text(project.labels_path.read_text().replace("nose", r"_$\bad$"))
    tracks = Tracks.from_labels([0, 1, 2], np.full((3, 2, 2), 50), project.load().skeleton)
    tracks.source[:] = Source.TRACKED
    plant_results(project, tracks, "stills")
    assert render(project, tmp_path / "out").exit_code == 0
    assert [p.shape for p in images(tmp_path / "out/stills-overlay.mp4")] == [(502, 734, 3)] * 3
    for plot in ("trajectories", "confidence"):
        assert cv2.imread(str(tmp_path / f"out/stills-{plot}.png")).std() > 10
    assert "--overwrite" in render(project, tmp_path / "out").stderr


def test_it_says_when_there_is_nothing_to_show(tmp_path):
    project = mouse_project(tmp_path)
    assert "Run `regpose propagate` first" in render(project).stderr
    plant_results(project, perfect_tracks())
    assert "reaches frame 500" in render(project, "--frames", "500:").stderr
