"""Answers on names, for two animals that look alike and are exchanged at frame 150."""

import shutil
import sqlite3

import h5py
import numpy as np
import pandas as pd
import pytest

from regpose import RegposeError, RegposeWarning
from regpose.postprocessing.answers import Answer
from regpose_adapters import export_project, open_project, read_labels, read_results
from regpose_adapters.edits.records import AnswerEdit, Change
from regpose_adapters.edits.store import EditStore
from regpose_adapters.review import editing
from regpose_adapters.review.identities import answer, doubtful_moments
from regpose_adapters.review.workspace import Workspace
from tests.crossings import crossing_project, exchanged, plant_named, right_names
from tests.support import REPOSITORY, need_module


@pytest.fixture
def case(tmp_path):
    project, truth = crossing_project(tmp_path, exchanged_at=[150])
    return Workspace(project), truth


def reply(workspace, frame, *, swap):
    moment = min(doubtful_moments(workspace, 30), key=lambda each: abs(each.frame - frame))
    before, after = moment.before[0], moment.after[0]
    same = (before.individual == after.individual) != swap
    return answer(workspace, "video", Answer(before.sighting, after.sighting, same))


def test_each_crossing_is_listed_with_both_animals_on_both_sides(case):
    moments = doubtful_moments(case[0], 30)
    assert sorted(each.frame for each in moments) == pytest.approx([30, 90, 150, 210], abs=1)
    assert [each.doubt for each in moments] == sorted((x.doubt for x in moments), reverse=True)
    for moment in moments:
        assert (
            {x.individual for x in moment.before}
            == {x.individual for x in moment.after}
            == {"ann", "bob"}
        )
        assert (
            moment.before[0].sighting.frame < moment.frame - 3 < moment.after[0].sighting.frame - 6
        )


def test_one_answer_renames_all_that_follows_and_can_be_undone(case):
    workspace, truth = case
    assert reply(workspace, 150, swap=True) == pytest.approx(90, abs=1)
    for tracks in (workspace.tracks("video"), read_results(workspace.project, "video")):
        assert right_names(tracks, truth).mean() > 0.99
    assert len(doubtful_moments(workspace, 30)) == 3
    workspace.store.undo(workspace.store.history()[0].id)
    assert not right_names(workspace.tracks("video"), truth)[152:].any()


def test_confirming_raises_the_confidence_of_what_follows(case):
    workspace, _ = case
    before = workspace.tracks("video")
    assert reply(workspace, 30, swap=False) == 0
    after = workspace.tracks("video")
    assert np.array_equal(after.positions, before.positions)
    assert before.identity_confidence[60, 0] < 0.995 < after.identity_confidence[60, 0]
    assert after.confidence[60] == pytest.approx(0.95, abs=1e-3)


@pytest.mark.parametrize("exchanged_at", [[150], []])
def test_an_answer_holds_when_the_video_is_tracked_again(case, exchanged_at):
    workspace, truth = case
    reply(workspace, 150, swap=True)
    plant_named(workspace.project, exchanged(truth, 0, *exchanged_at))
    assert right_names(read_results(workspace.project, "video"), truth).mean() > 0.99


def test_an_answer_never_renames_a_labelled_animal(case):
    workspace, _ = case
    nose = tuple(workspace.tracks("video").positions[180, 0, 0])
    editing.label(workspace, [editing.Point("video", 180, "ann", "nose", nose)])
    with pytest.raises(RegposeError, match="labelled on frame 180"):
        reply(workspace, 150, swap=True)
    assert not workspace.store.answers("video")


def test_a_label_outranks_an_earlier_answer_and_that_is_said(case):
    workspace, truth = case
    tracked = workspace.tracks("video").without_identity_doubt()
    reply(workspace, 30, swap=True)
    points = zip(truth.skeleton.keypoints, truth.positions[60, 0].tolist(), strict=True)
    editing.label(workspace, [editing.Point("video", 60, "ann", k, tuple(p)) for k, p in points])
    plant_named(workspace.project, tracked)
    with pytest.warns(RegposeWarning, match="no longer fits"):
        assert right_names(read_results(workspace.project, "video"), truth)[32:88].all()


def test_a_swap_by_hand_takes_its_moment_off_the_list(case):
    workspace, _ = case
    editing.swap(workspace, "video", range(150, 240), ["ann", "bob"])
    assert sorted(x.frame for x in doubtful_moments(workspace, 30)) == pytest.approx(
        [30, 90, 210], abs=1
    )


def test_exports_carry_the_identity_confidence(case, tmp_path):
    sio, pynwb = need_module("sleap_io"), need_module("pynwb")
    project = case[0].project
    wanted = read_results(project, "video").identity_confidence
    assert wanted[200, 0] < 0.99
    files = {"csv": "a.csv", "sleap": "a.slp", "sleap-analysis": "a.h5", "nwb": "a.nwb"}
    for name, file in files.items():
        export_project(project, name, tmp_path / file)
    table = pd.read_csv(tmp_path / "a.csv")
    assert table["identity_confidence"].to_numpy() == pytest.approx(wanted.repeat(3), abs=1e-4)
    assert len(read_labels(tmp_path / "a.csv").predictions["video"].frames) == 239
    frame = sio.load_slp(str(tmp_path / "a.slp")).labeled_frames[200]
    assert [each.tracking_score for each in frame.instances] == pytest.approx(wanted[200])
    with h5py.File(tmp_path / "a.h5") as file:
        assert pytest.approx(wanted) == file["tracking_scores"][()].T
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as io:
        series = io.read().processing["behavior"]["identity_confidence_SLEAP_VIDEO_000_video"]
        assert series.data[()] == pytest.approx(wanted)


def test_an_edits_file_of_version_1_is_read_as_it_is_and_upgraded_by_the_first_edit(tmp_path):
    shutil.copytree(REPOSITORY / "tests/compatibility/release_0.1.0/mouse", tmp_path / "old")
    store = EditStore(open_project(tmp_path / "old").path)
    content, points = store.path.read_bytes(), store.points("mouse")
    assert (store.answers("mouse"), store.path.read_bytes()) == ([], content)
    edit = AnswerEdit(1, (2.0, 3.0), 9, (4.0, 5.0), True)
    store.commit("Confirm", [Change("mouse", answers=[edit])])
    assert (store.answers("mouse"), store.points("mouse")) == ([edit], points)
    assert sqlite3.connect(store.path).execute("PRAGMA user_version").fetchone() == (2,)
