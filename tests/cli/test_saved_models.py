"""`regpose fit`, `propagate --model` and `check-device`, with the real engine."""

import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from regpose import ArrayFrames, LiveTracker, Recording, RegposeError, track
from regpose.simulation.mouse.simulator import simulate_mouse
from regpose_adapters import open_model, open_project, propagate_project, read_results
from regpose_adapters.formats import model_file
from regpose_adapters.results import models, result_problem
from regpose_adapters.review.workspace import Workspace
from regpose_adapters.running.run import for_quick_answer
from regpose_adapters.simulation.project import write_table, write_video
from regpose_cli.main import main
from tests.runs import assert_same, edit_project, make_project, stored
from tests.support import REPOSITORY


def regpose(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    path = make_project(folder, 30, (128, 96), backbone=None, training_steps=100, scale=1)
    assert regpose("fit", path, folder / "mouse.h5").exit_code == 0
    assert not propagate_project(path).fitted
    return path


@pytest.fixture
def elsewhere(fitted, tmp_path):
    for name in ("day2.mp4", "mouse.h5"):
        shutil.copy(fitted.parent / name, tmp_path)
    (tmp_path / "project.yaml").write_text("videos: [day2.mp4]\nsettings: {model: mouse.h5}\n")
    return tmp_path / "project.yaml"


def test_another_project_gets_the_same_tracks_with_no_labels_and_no_fit(fitted, elsewhere):
    assert not propagate_project(elsewhere).fitted
    assert_same(stored(elsewhere, "day2"), stored(fitted, "day2"))
    out = elsewhere.parent / "out.csv"
    assert regpose("export", elsewhere, "--to", "csv", out).stderr.count("Warning") == 0
    assert pd.read_csv(out)["frame"].nunique() == 30
    assert Workspace(open_project(elsewhere)).tracks("day2").visible.any()


def test_a_bare_video_is_tracked_with_the_option(fitted, elsewhere, monkeypatch):
    monkeypatch.chdir(elsewhere.parent)
    assert regpose("propagate", "day2.mp4", "--model", "mouse.h5").exit_code == 0
    assert_same(stored("regpose-day2", "day2"), stored(fitted, "day2"))


def test_tracks_go_stale_when_the_saved_model_is_replaced(elsewhere):
    propagate_project(elsewhere)
    shutil.copy(
        REPOSITORY / "tests/compatibility/release_0.1.0/mouse/results/model.h5",
        elsewhere.parent / "mouse.h5",
    )
    project = open_project(elsewhere)
    assert "`model`" in result_problem(project, project.load(), "day2")
    assert not propagate_project(project).recordings[0].reused


@pytest.mark.parametrize(
    "content, said", [(b"not a model", "is not a regpose model"), (None, "no such file")]
)
def test_a_bad_model_file_gets_one_message(elsewhere, content, said):
    file = elsewhere.parent / "mouse.h5"
    file.write_bytes(content) if content else file.unlink()
    result = regpose("propagate", elsewhere)
    assert (result.exit_code, result.stderr.count(said)) == (1, 1)


def test_a_model_refuses_another_method_and_other_keypoints(elsewhere):
    elsewhere.write_text("videos: [day2.mp4]\npreset: nuclei\nsettings: {model: mouse.h5}\n")
    with pytest.raises(RegposeError, match="of the method 'pose'"):
        propagate_project(elsewhere)
    (elsewhere.parent / "l.csv").write_text("video,frame,keypoint,x,y\nday2,0,beak,5,5\n")
    elsewhere.write_text("labels: l.csv\nvideos: [day2.mp4]\nsettings: {model: mouse.h5}\n")
    with pytest.raises(RegposeError, match="does not know the keypoints 'beak'"):
        propagate_project(elsewhere)


def test_a_saved_model_tracks_live(fitted):
    frames = open_project(fitted).load().recording("day2").frames
    tracker = LiveTracker(open_model(fitted.parent / "mouse.h5"))
    assert [tracker.track(frames.original(t)).visible.any() for t in range(10)] == [True] * 10


@pytest.mark.parametrize("change", [{"engine": "other code"}, {"stills_only": True}])
def test_a_stored_model_that_no_longer_serves_is_fitted_again(fitted, tmp_path, change):
    path = shutil.copytree(fitted.parent, tmp_path / "copy") / "project.yaml"
    shutil.rmtree(path.parent / "results/tracks")
    with h5py.File(models.model_path(open_project(path)), "r+") as file:
        file.attrs["header"] = json.dumps(json.loads(file.attrs["header"]) | change)
    assert propagate_project(path).fitted


def test_review_fits_fast_only_if_a_fit_is_needed(fitted, tmp_path):
    assert for_quick_answer(open_project(fitted)).settings.fit == "full"
    path = shutil.copytree(fitted.parent, tmp_path / "copy") / "project.yaml"
    edit_project(path, settings={"backbone": None, "training_steps": 10})
    project = open_project(path)
    assert propagate_project(quick := for_quick_answer(project)).fitted
    assert quick.settings.fit == "fast"
    assert result_problem(project, project.load(), "day2") is None
    assert propagate_project(project).fitted


def test_the_device_check_passes_on_the_cpu_and_fails_on_tracks_that_differ(fitted, monkeypatch):
    from regpose_adapters.evaluation import devices

    result = regpose("check-device", fitted, "--device", "cpu")
    assert (result.exit_code, "100.0% of the points" in result.stdout) == (0, True)
    timed, shifts = devices._time_tracking, iter([40, 0])

    def faulty(*arguments):
        tracks, fps = timed(*arguments)
        tracks.positions[...] += next(shifts)
        return tracks, fps

    monkeypatch.setattr(devices, "_time_tracking", faulty)
    result = regpose("check-device", fitted, "--device", "cpu")
    assert (result.exit_code, "differ from the CPU's" in result.stderr) == (1, True)


def test_the_python_api_takes_paths_and_names_a_mistyped_recording(fitted, elsewhere):
    assert read_results(str(elsewhere), "day2") is None
    with pytest.raises(RegposeError, match="Did you mean 'day2'"):
        read_results(elsewhere, "day_2")
    propagate_project(elsewhere, videos="day2")
    frames = open_project(elsewhere).load().recording("day2").frames
    assert_same(
        track(frames, open_model(elsewhere.parent / "mouse.h5")), read_results(elsewhere, "day2")
    )
    with pytest.raises(RegposeError, match="Did you mean 'animals'"):
        open_model(elsewhere.parent / "mouse.h5", animal=2)


def test_a_default_that_is_stated_overrules_the_models_value(fitted, tmp_path):
    model, path = open_model(fitted.parent / "mouse.h5"), tmp_path / "m.h5"
    model_file.write_model(
        path, model, "", model.settings.model_copy(update={"model": None, "gamma": 0.5})
    )
    assert [open_model(path, **given).settings.gamma for given in ({}, {"gamma": 1.0})] == [0.5, 1]


def test_corrections_fine_tune_a_saved_model_to_a_new_look(fitted, elsewhere):
    assert (
        "Correct and verify a few frames"
        in regpose("fit", elsewhere, elsewhere.parent / "new.h5").stderr
    )
    new = simulate_mouse(30, (128, 96), seed=4)
    video = ArrayFrames(255 - new.array(), fps=30)  # a white mouse on a dark floor
    write_video(video, elsewhere.parent / "day2.mp4")
    write_table(Recording("day2", video, new.labels(4)), elsewhere.parent / "labels.csv")
    elsewhere.write_text(elsewhere.read_text() + "labels: labels.csv\n")
    assert regpose("fit", elsewhere, elsewhere.parent / "new.h5").exit_code == 0
    before, after = (
        (
            np.linalg.norm(
                track(video, open_model(elsewhere.parent / x)).positions - new.truth.positions,
                axis=-1,
            )
            < 6
        ).mean()
        for x in ("mouse.h5", "new.h5")
    )
    assert after > max(0.5, before + 0.3)
