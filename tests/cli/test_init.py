import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from click.testing import CliRunner

from regpose import RegposeError, RegposeWarning, Settings, discover
from regpose_adapters.media.opening import open_frames
from regpose_adapters.project.creation import init_project
from regpose_adapters.project.project import open_project
from regpose_cli.main import main
from tests.reviews import bare_project
from tests.samples import dlc_project, sample_image, write_stills, write_video


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init(*words):
    return CliRunner().invoke(main, ["init", *words])


def names(path="project.yaml"):
    return [recording.name for recording in open_project(path).load().recordings]


@pytest.mark.parametrize("name", ["day1", "Maus #1 [ü], 'x'"])
def test_a_video_becomes_a_project_to_label(name):
    write_video(Path(f"{name}.mp4"), 3)
    result = init(f"{name}.mp4")
    assert f"{name}: 3 frames, none labelled" in result.output
    assert "regpose review project.yaml" in result.output
    assert names() == [name]


def test_labels_and_folders_of_videos_and_images_go_together():
    dlc_project(Path("dlc"), {"img1.png": (sample_image(1), [1, 2, 3, 4])})
    write_video(Path("videos/a.avi"), 3)
    write_stills(Path("scope"), ["1.png"])
    result = init("dlc", "videos", "scope", "--out", "work")
    assert "day1: 1 still, 1 labelled" in result.output
    assert "regpose propagate" in result.output
    assert names("work") == ["day1", "a", "scope"]


def test_every_example_in_the_comments_is_valid():
    write_video(Path("a.mp4"), 3)
    init("a.mp4")
    path = Path("project.yaml")
    path.write_text(re.sub(r"# ([a-z_]+: )", r"\1", path.read_text()))
    project = open_project(path)
    assert (project.settings.animals, len(project.search_paths)) == (2, 1)


def test_nothing_is_replaced_unasked():
    write_video(Path("a.mp4"), 3)
    Path("project.yaml").write_text("mine")
    result = init("a.mp4")
    assert (result.exit_code, Path("project.yaml").read_text()) == (1, "mine")
    assert "--overwrite" in result.output
    assert init("a.mp4", "--overwrite").exit_code == 0
    assert names() == ["a"]


def test_a_deeplabcut_config_is_never_replaced():
    config = dlc_project(Path(), {"img1.png": (sample_image(1), [1, 2, 3, 4])})
    before = config.read_text()
    assert init(".", "--out", "config.yaml", "--overwrite").exit_code == 1
    assert config.read_text() == before


@pytest.mark.parametrize("source", ["gone.mp4", "bad.mp4", "bad.csv"])
def test_a_bad_source_writes_nothing(source):
    for name in ("bad.mp4", "bad.csv"):
        Path(name).write_text("oops")
    result = init(source)
    assert (result.exit_code, Path("project.yaml").exists()) == (1, False)
    assert source in result.output


def write_stack(name, shape, dtype=np.uint8, axes=None, **header):
    video = np.arange(np.prod(shape)).reshape(shape).astype(dtype)
    if name.endswith(".h5"):
        with h5py.File(name, "w") as file:
            file.create_dataset("raw", data=video).attrs["axes"] = axes
    else:
        tifffile.imwrite(name, video, imagej=bool(axes), metadata=axes and {"axes": axes} | header)


@pytest.mark.parametrize(
    ("name", "stack", "preset"),
    [
        ("a.tif", {"axes": "TYX"}, "behaviour"),
        ("a.tif", {"axes": "TYX", "unit": "um"}, "nuclei"),
        ("a.tif", {"axes": "TYX", "dtype": np.uint16}, "nuclei"),
        ("a.h5", {"axes": "TZYX"}, "nuclei"),
    ],
)
def test_the_files_choose_the_preset_and_the_others_are_offered(name, stack, preset):
    write_stack(name, (5, 6, 8, 9)[-len(stack["axes"]) :], **stack)
    output = init(name).output
    assert open_project("project.yaml").preset == preset
    assert "worm-head" in output and ("regpose discover" in output) == (preset == "nuclei")


def test_axes_are_asked_for_and_so_is_what_cannot_be_estimated():
    write_stack("a.tif", (20, 8, 9), np.uint16)
    result = init("a.tif")
    assert (result.exit_code, Path("project.yaml").exists()) == (1, False)
    assert "--axes" in result.output
    assert "--axes: the setting `axes` cannot be time" in init("a.tif", "--axes", "time").output
    output = init("a.tif", "--axes", "tz5c2yx", "--preset", "worm-head").output
    assert "2 volumes of 9 × 8 × 5 pixels" in output
    assert "Set `channel`" in output and "Set `voxel_size`" in output
    path = Path("project.yaml")
    path.write_text(re.sub(r"  # ([a-z_]+: )", r"  \1", path.read_text()))
    project = open_project(path)
    assert project.settings.method == "worm-head"
    assert project.load().recording("a").frames.voxel_size == (0.4, 0.4, 1.5)


def test_detections_and_a_preset_of_ones_own_are_found_from_another_folder():
    Path("spots.csv").write_text("frame,x,y\n0,1,2\n1,1,2\n")
    Path("mine.yaml").write_text("method: nuclei\n")
    assert "as `detections`" in init("spots.csv").output
    result = init("--detections", "spots.csv", "--preset", "mine.yaml", "--out", "work")
    assert "spots: 2 frames, 2 detections" in result.output
    assert (names("work"), open_project("work").settings.method) == (["spots"], "nuclei")


def test_tiffs_are_taken_before_their_preview_video_and_both_are_named(tmp_path):
    (folder := tmp_path / "run").mkdir()
    for number in range(5):
        tifffile.imwrite(folder / f"t{number}.tif", np.full((32, 48), number, np.uint16))
    shutil.copy(bare_project(tmp_path / "other").folder / "mouse.mp4", folder / "preview.mp4")
    with pytest.warns(RegposeWarning, match="5 TIFF files and 1 video"):
        new = init_project([folder], tmp_path / "project.yaml")
    assert [len(recording.frames) for recording in new.dataset.recordings] == [5]


def test_a_worm_video_of_images_that_differ_in_size_is_refused(tmp_path):
    (folder := tmp_path / "run").mkdir()
    for number in range(12):
        tifffile.imwrite(folder / f"t{number}.tif", np.zeros((32, 48 + (number == 7)), np.uint8))
    said = "t7.tif is 49 × 32 pixels, but run/t0.tif is 48 × 32"
    with pytest.raises(RegposeError, match=said):
        init_project([folder], tmp_path / "project.yaml", preset="worms")
    with pytest.raises(RegposeError, match=said):
        discover(open_frames(folder), Settings(method="worms"))
