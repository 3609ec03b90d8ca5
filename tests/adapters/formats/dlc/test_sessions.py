"""Projects of several sessions, and tables that other tools and options write."""

import pickle
import shutil
from pathlib import PurePosixPath

import numpy as np
import pytest

from regpose import RegposeError, RegposeWarning, Source
from regpose_adapters import read_labels
from tests.samples import (
    NAN,
    decoded,
    dlc_project,
    dlc_table,
    points_of,
    sample_image,
    save_table,
    write_stills,
    write_video,
    write_yaml,
)

pytestmark = pytest.mark.filterwarnings("error::regpose.RegposeWarning")

ONE = {"img000.png": (sample_image(0), [1, 2, 3, 4])}
SCORER = "DLC_resnet50_aJan1shuffle1_1000"


def test_a_folder_with_no_table_is_a_recording_and_a_drawn_copy_is_not(tmp_path):
    config = dlc_project(tmp_path, ONE)
    for folder in ("day2", "day1_labeled"):
        write_stills(tmp_path / "labeled-data" / folder, ["img000.png", "img001.png"])
    found = [(r.name, len(r.frames), bool(r.labels)) for r in read_labels(config).recordings]
    assert found == [("day1", 1, True), ("day2", 2, False)]


def test_a_video_whose_own_name_ends_in_labeled_keeps_its_labels(tmp_path):
    dataset = read_labels(dlc_project(tmp_path, ONE, folder="gfp_labeled"))
    assert points_of(dataset, "gfp_labeled") == {"img000.png": [1, 2, 3, 4]}


def test_a_blank_is_hidden_if_any_session_places_that_keypoint(tmp_path):
    dlc_project(tmp_path, ONE)
    config = dlc_project(tmp_path, {"img000.png": (sample_image(1), [5, 6, NAN, NAN])}, "day2")
    labels = read_labels(config).recording("day2").labels
    assert (labels.source[0, 0, 1], labels.visible[0, 0, 1]) == (Source.HUMAN, False)


@pytest.mark.parametrize("identity", [True, False])
def test_the_config_says_whether_names_are_identities(tmp_path, identity):
    write_stills(tmp_path / "labeled-data/a", ["img0.png"])
    table = dlc_table({"labeled-data/a/img0.png": range(8)}, individuals=("m", "n"))
    save_table(table, tmp_path / "labeled-data/a/CollectedData_Ana.csv")
    names = {"individuals": ["m", "n"], "multianimalbodyparts": ["nose", "tail"]}
    config = write_yaml(
        tmp_path / "config.yaml", scorer="Ana", bodyparts="MULTI!", identity=identity, **names
    )
    assert read_labels(config).recordings[0].has_identities == identity


def test_videos_that_share_a_name_are_all_kept_and_pixels_say_which_was_labelled(tmp_path):
    write_video(tmp_path / "left/cam.mp4", 8)
    longer = write_video(tmp_path / "right/cam.mp4", 30)
    videos = {"left/cam.mp4": {}, "right/cam.mp4": {}}
    images = {"img020.png": (decoded(longer)[20], [1, 2, 3, 4])}
    dataset = read_labels(dlc_project(tmp_path, images, "cam", video_sets=videos))
    assert points_of(dataset, "cam") == {20: [1, 2, 3, 4]}
    assert len(dataset.recording("left-cam").frames) == 8


def analysis(folder, ending=""):
    write_video(folder / "run.mp4", 3)
    rows = {t: [10, 20, 0.9] for t in range(3)}
    table = dlc_table(rows, ["nose"], SCORER, coords=("x", "y", "likelihood"))
    return save_table(table, folder / f"run{SCORER}{ending}.h5")


def first_point(path):
    return read_labels(path).predictions["run"].positions[0, 0, 0].tolist()


class RunsCode:
    def __init__(self, victim):
        self.victim = victim

    def __reduce__(self):
        return shutil.rmtree, (str(self.victim),)


@pytest.mark.parametrize("ending", ["", "_filtered"])
def test_a_cropped_analysis_is_moved_by_its_metadata_which_is_never_run(tmp_path, ending):
    table = analysis(tmp_path, ending)
    (victim := tmp_path / "kept").mkdir()
    data = {"cropping": True, "cropping_parameters": [np.int64(7), 90, 5, 60]}
    data |= {"config": {"path": PurePosixPath("a"), "array": np.ones(2), "x": RunsCode(victim)}}
    (tmp_path / f"run{SCORER}_meta.pickle").write_bytes(pickle.dumps({"data": data}))
    assert first_point(table) == [17, 25]
    assert victim.exists()


def test_without_metadata_the_projects_crop_is_used_and_named(tmp_path):
    table = analysis(tmp_path / "videos")
    assert first_point(table) == [10, 20]
    write_yaml(tmp_path / "config.yaml", bodyparts=["nose"], cropping=True, x1=3, y1=4)
    with pytest.warns(RegposeWarning, match=r"moved by \(3, 4\)"):
        assert first_point(table) == [13, 24]


@pytest.mark.parametrize("suffix", [".h5", ".csv"])
def test_triangulated_points_are_refused(tmp_path, suffix):
    table = save_table(dlc_table({0: range(6)}, coords="xyz"), tmp_path / f"run_3D{suffix}")
    with pytest.raises(RegposeError, match="triangulated"):
        read_labels(table)


@pytest.mark.parametrize("suffix", [".h5", ".csv"])
def test_lightning_poses_flags_mean_visible_hidden_and_unknown(tmp_path, suffix):
    write_stills(tmp_path / "labeled-data/a", [f"img{t}.png" for t in range(3)])
    tails = [[3, 4, 2], [5, 6, 1], [NAN, NAN, 0]]
    rows = {f"labeled-data/a/img{t}.png": [1, 2, 2, *tail] for t, tail in enumerate(tails)}
    table = dlc_table(rows, coords=("x", "y", "visible"))
    labels = (
        read_labels(save_table(table, tmp_path / f"CollectedData{suffix}")).recordings[0].labels
    )
    assert labels.visible[:, 0, 1].tolist() == [True, False, False]
    assert labels.given[:, 0, 1].tolist() == [True, True, False]
