"""The short API, on paths and on arrays. Registration alone keeps these fits quick."""

import subprocess
import sys

import av
import numpy as np
import pandas as pd
import pytest

import regpose
from regpose import RegposeError
from regpose_adapters import open_project, propagate_project, read_results
from tests.reviews import FRAMES, mice, mouse_project
from tests.studies import SMALL, study_project

QUICK = {"selector": False, "progress": False}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = mouse_project(tmp_path_factory.mktemp("mouse"), animals=1).folder
    model = regpose.fit(folder / "labels.csv", folder / "mouse.mp4", **QUICK)
    return folder, model, model.track(folder / "mouse.mp4", progress=False)


def test_importing_regpose_loads_no_slow_library_and_no_adapter():
    code = "import sys, regpose; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "regpose" in loaded
    assert not {"torch", "pandas", "matplotlib", "shapely", "av", "regpose_adapters"} & set(loaded)


def test_it_gives_the_commands_tracks_and_leaves_no_files(fitted):
    folder, _, tracks = fitted
    assert {x.name for x in folder.iterdir()} == {
        "labels.csv",
        "mouse.mp4",
        "project.yaml",
        "truth.csv",
    }
    propagate_project(project := open_project(folder, {"selector": False}))
    np.testing.assert_array_equal(tracks.positions, read_results(project, "mouse").positions)
    assert tracks.given.any((1, 2)).sum() == 2 and tracks.times[-1] == pytest.approx(59 / 30)


def test_reprs_take_one_line(fitted):
    _, model, tracks = fitted
    assert repr(model) == "<Model: pose, 12 keypoints, 1 animal>"
    assert repr(tracks.on_frames([1, 2])).startswith(
        "<Tracks of mouse: 2 frames, 1 animal, 12 keyp"
    )
    assert repr(SMALL) == "<Space: 40 × 40 cm, zones: none>"
    assert repr(regpose.measure(tracks, progress=False)).startswith(
        "<Measurements of 1 subject in px"
    )


def test_progress_is_shown_unless_it_is_switched_off(fitted, capsys):
    folder, model, _ = fitted
    model.track(folder / "mouse.mp4", progress=False)
    assert not capsys.readouterr().err
    model.track(folder / "mouse.mp4")
    assert "Tracking: 100%" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["t.csv", "t.slp", "t.nwb", "t.h5"])
def test_saved_tracks_load_again_and_convert(fitted, tmp_path, name):
    tracks = fitted[2]
    back = regpose.load_tracks(tracks.save(tmp_path / name), fps=30)
    shown = tracks.visible
    assert back.positions[shown] == pytest.approx(tracks.positions[shown], abs=1e-3)
    table = pd.read_csv(regpose.convert(tmp_path / name, tmp_path / "again.csv", progress=False))
    assert table.frame.nunique() == FRAMES
    with pytest.raises(RegposeError, match="already exists"):
        tracks.save(tmp_path / name)


def test_a_model_is_saved_for_the_commands_too(fitted, tmp_path):
    model = regpose.load_model(fitted[1].save(tmp_path / "m.h5"))
    assert model.describe() == fitted[1].describe()


def test_tracks_are_plotted_and_rendered(fitted, tmp_path):
    tracks = fitted[2]
    assert tracks.plot()._repr_png_() != tracks.plot("confidence")._repr_png_()
    with av.open(
        regpose.render(tracks, tmp_path / "a.mp4", frames=range(5), progress=False)
    ) as video:
        assert len(list(video.decode(video=0))) == 5


def test_arrays_serve_in_place_of_every_file():
    video, labels = mice(1).array(), mice(1).labels(4)
    tracks = regpose.fit(labels, video, **QUICK).track(video, fps=15, progress=False)
    errors = np.linalg.norm(tracks.positions - mice(1).truth.positions, axis=-1)
    assert np.median(errors) < 2
    assert regpose.measure(tracks, progress=False).animals.end_s[0] == pytest.approx(4)
    result = regpose.evaluate(labels, video, folds=2, within=4, **QUICK)
    assert result.scored_frames == 4 and result.accuracy.pck > 0.5
    assert "\n" not in repr(result)


def test_evaluate_takes_files_and_keeps_its_report(fitted, tmp_path):
    folder = fitted[0]
    result = regpose.evaluate(
        folder / "labels.csv", truth=folder / "truth.csv", out=tmp_path, **QUICK
    )
    assert result.scored_frames == FRAMES - 2 and (tmp_path / "report.html").is_file()


def test_a_study_without_a_project_gives_the_projects_tables(tmp_path):
    project = study_project(tmp_path)
    every = [regpose.load_tracks(project, name) for name in "abc"]
    expected = regpose.measure(project, progress=False).animals
    sheet = pd.read_csv(tmp_path / "animals.csv")
    by_name = sheet.set_index("video").to_dict("index")
    for study in (tmp_path / "animals.csv", sheet, by_name):
        found = regpose.measure(every, space=SMALL, study=study, progress=False)
        pd.testing.assert_frame_equal(found.animals, expected)
    assert found.save(tmp_path / "out").is_file()


def test_mistakes_get_messages(fitted, tmp_path):
    folder, model, tracks = fitted
    for call, cause in (
        (lambda: regpose.fit(folder / "labels.csv", selecter=False), "Did you mean 'selector'"),
        (lambda: regpose.fit(np.zeros(3)), "Tracks.from_labels"),
        (lambda: model.track(tmp_path / "gone.mp4"), "gone.mp4 is not there"),
        (lambda: tracks.save(tmp_path / "t.txt"), "does not show the format"),
        (lambda: tracks.save(tmp_path / "t.csv", smoth=3), "Did you mean 'smooth'"),
        (lambda: regpose.measure(mice(1).truth), "frame rate of tracks1 is not known"),
        (lambda: regpose.measure([tracks, tracks]), "Two recordings are called 'mouse'"),
    ):
        with pytest.raises(RegposeError, match=cause):
            call()
