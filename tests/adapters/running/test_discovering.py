import shutil

import numpy as np
import pandas as pd
import pytest
import tifffile

from regpose import RegposeError, RegposeWarning, Source
from regpose_adapters import discover_project, export_project, open_project, propagate_project
from regpose_adapters.results import result_problem
from regpose_adapters.review import editing
from regpose_adapters.review.workspace import Workspace
from regpose_adapters.running import load_model
from regpose_adapters.running.lock import sole_writer
from tests import spots
from tests.runs import assert_same, edit_project, stored
from tests.spots import FRAMES, spot
from tests.support import need_module


@pytest.fixture
def project(tmp_path, monkeypatch):
    spots.stand_in(monkeypatch)
    return spots.spots_project(tmp_path)


def problem(path, name="day1"):
    project = open_project(path)
    return result_problem(project, project.load(), name)


def verify(path, name, frame, count=None):
    workspace = Workspace(open_project(path))
    tracks = workspace.tracks(name, range(frame, frame + 1))
    seen = zip(tracks.skeleton.keypoints, tracks.positions[0, 0].tolist(), strict=True)
    points = [editing.Point(name, frame, "", keypoint, tuple(at)) for keypoint, at in seen]
    editing.verify(workspace, points[:count])
    return workspace


def rows_of_names(path, name="day1"):
    """Which spot each name is on, which must be the same in every frame, labelled or not."""
    tracks = Workspace(open_project(path)).tracks(name)
    rows = (tracks.positions[:, 0, :, 1] - 3) / 8
    assert (rows == rows[0]).all()
    return dict(zip(tracks.skeleton.keypoints, rows[0].tolist(), strict=True))


def test_each_recording_is_exported_under_its_own_names(project, tmp_path):
    assert problem(project) == "day1 has not been tracked yet. Run `regpose discover`."
    report = discover_project(project)
    assert [(r.name, r.frames, r.chosen) for r in report.recordings] == [
        (name, FRAMES, {"Spots": "some"}) for name in ("day1", "day2")
    ]
    verify(project, "day2", 0)
    export_project(project, "csv", tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv")
    assert table.groupby("video")["keypoint"].nunique().to_dict() == {"day1": 4, "day2": 3}
    assert table[table["source"] == "verified"]["video"].tolist() == ["day2"] * 3


def test_only_what_changed_is_discovered_again(project):
    discover_project(project)
    verify(project, "day1", 2)
    spots.write_spots(project.parent / "day2.tif", 2)
    assert problem(project) is None
    assert problem(project, "day2").endswith("images have changed). Run `regpose discover`.")
    assert [r.reused for r in discover_project(project).recordings] == [True, False]


def test_a_stopped_run_goes_on_and_replaces_a_damaged_step(project):
    spots.faults["day1", 4] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        discover_project(project)
    next(project.parent.glob("results/checkpoints/*/*-1.h5")).write_bytes(b"cut short")
    spots.faults.clear()
    spots.done.clear()
    discover_project(project, videos=["day1"])
    assert spots.done == [("day1", 1), ("day1", 4), ("day1", 5)]
    assert stored(project, "day1").positions[:, 0, 2].tolist() == [
        spot(2, t) for t in range(FRAMES)
    ]
    assert not list(project.parent.glob("results/checkpoints/*/*"))


def test_steps_are_not_reused_by_other_code(project, monkeypatch):
    spots.faults["day1", 4] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        discover_project(project)
    spots.faults.clear()
    spots.done.clear()
    monkeypatch.setattr("regpose_adapters.running.discovering.engine_digest", lambda: "upgraded")
    discover_project(project, videos=["day1"])
    assert len(spots.done) == FRAMES


def test_steps_are_not_reused_under_other_settings(project):
    spots.faults["day1", 4] = RegposeError("It cannot be decoded.")
    report = discover_project(project)
    assert report.problems == ("day1: It cannot be decoded.",)
    assert [r.name for r in report.recordings] == ["day2"]
    spots.faults.clear()
    discover_project(open_project(project, {"seed": 1}))
    assert rows_of_names(project) == {"cell1": 3, "cell2": 0, "cell3": 1, "cell4": 2}


@pytest.mark.parametrize("loss", ["none", "results", "undone"])
def test_edits_stay_on_their_cells_when_it_is_run_again(project, loss):
    discover_project(project)
    store = verify(project, "day1", 2, count=2).store
    action = store.history()[0].id
    if loss == "results":
        shutil.rmtree(project.parent / "results")
    if loss == "undone":
        store.undo(action)
    discover_project(open_project(project, {"seed": 1}))
    if loss == "undone":
        store.redo(action)
    rows = rows_of_names(project)
    assert (rows["cell1"], rows["cell2"], sorted(rows.values())) == (0, 1, [0, 1, 2, 3])
    assert open_project(project).load().recording("day1").labels.placed.sum() == 2


def test_a_label_file_names_the_tracks_that_lie_on_it(project):
    discover_project(project)
    (project.parent / "labels.csv").write_text("video,frame,keypoint,x,y\nday1,1,AVAL,5.4,19\n")
    edit_project(project, labels="labels.csv")
    assert "the labels have changed" in problem(project)
    discover_project(project)
    assert rows_of_names(project) == {"cell1": 0, "cell2": 1, "AVAL": 2, "cell4": 3}
    verify(project, "day1", 1)
    labels = open_project(project).load().recording("day1").labels
    assert labels.source[0, 0].tolist() == [Source.VERIFIED] * 2 + [Source.HUMAN, Source.VERIFIED]
    assert problem(project) is None


def test_verified_frames_are_references_for_their_own_recording(project):
    discover_project(project)
    verify(project, "day1", 2)
    with pytest.warns(RegposeWarning, match="day2 has no labels"):
        assert [r.name for r in propagate_project(project).recordings] == ["day1"]
    assert load_model(open_project(project), "day2") is None
    verify(project, "day2", 3)
    assert [r.reused for r in propagate_project(project).recordings] == [True, False]
    assert (stored(project, "day2").source[:, 0, 0] == Source.VERIFIED).tolist().index(True) == 3
    assert [len(rows_of_names(project, name)) for name in ("day1", "day2")] == [4, 3]
    verify(project, "day2", 4)
    assert problem(project) is None
    assert problem(project, "day2").endswith("labels have changed). Run `regpose propagate`.")


def test_propagating_a_few_corrections_says_what_is_dropped(project):
    discover_project(project)
    verify(project, "day1", 2, count=1)
    with pytest.warns(RegposeWarning, match="Only 1 of the 4 points"):
        propagate_project(project, videos=["day1"])


def test_what_cannot_run_is_refused(project):
    with sole_writer(project.parent / "results"), pytest.raises(RegposeError, match="Another run"):
        discover_project(project)
    edit_project(project, settings={})
    with pytest.raises(RegposeError, match="needs labels"):
        discover_project(project)


def test_workers_give_the_same_tracks_and_pass_on_warnings_and_faults(project):
    need_module("distributed")
    for name, at in (("day1", np.s_[3, 0, 0]), ("day2", np.s_[4])):
        video = tifffile.memmap(project.parent / f"{name}.tif")
        video[at] = spots.BLANK
        video.flush()
    with pytest.warns(RegposeWarning, match="Frame 3 is odd"):
        report = discover_project(project, workers=1)
    assert report.problems == ("day2: Frame 4 is blank.",) and not spots.done
    theirs = stored(project, "day1")
    shutil.rmtree(project.parent / "results")
    with pytest.warns(RegposeWarning):
        discover_project(project)
    assert_same(theirs, stored(project, "day1"))
