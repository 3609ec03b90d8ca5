"""Tracks under names that were changed after the tracking."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from regpose import Source
from regpose.progress import no_progress
from regpose_adapters.results import read_results
from regpose_adapters.review import editing, naming, retracking
from regpose_adapters.review.editing import Point
from regpose_adapters.review.naming import Name
from regpose_adapters.review.workspace import Workspace
from regpose_adapters.running import propagate_project
from tests.reviews import bare_project, perfect_tracks, plant_results

KEYPOINTS, ANIMALS = ("snout", "neck"), ("mouse1", "mouse2")
TRUTH = perfect_tracks().positions[:, :, [0, 3]]


def rename(workspace, keypoints, animals=ANIMALS):
    """Each name is one that stays or is new, or else a pair of the present and the earlier one."""
    names = (
        [Name(x, None) if isinstance(x, str) else Name(*x) for x in each]
        for each in (keypoints, animals)
    )
    naming.set_names(workspace, *names, [], [])


@pytest.fixture
def workspace(tmp_path):
    workspace = Workspace(bare_project(tmp_path, "{selector: false}"))
    rename(workspace, KEYPOINTS)
    plant_results(
        workspace.project, perfect_tracks().with_names(workspace.named().skeleton, ANIMALS)
    )
    return workspace


def test_two_names_that_change_places_take_their_tracks_along(workspace):
    rename(workspace, [("neck", "snout"), ("snout", "neck")], [("ann", "mouse1"), "mouse2"])
    for tracks in (workspace.tracks("mouse"), read_results(workspace.project, "mouse")):
        assert (tracks.skeleton.keypoints, tracks.individuals[0]) == (("neck", "snout"), "ann")
        assert_array_equal(tracks.positions, TRUTH)
    workspace.store.undo(workspace.store.history()[0].id)
    assert workspace.tracks("mouse").skeleton.keypoints == KEYPOINTS
    assert_array_equal(workspace.tracks("mouse").positions, TRUTH)


def test_a_new_keypoint_does_not_inherit_the_tracks_of_a_namesake(workspace):
    rename(workspace, [("nose", "snout"), "neck"])
    rename(workspace, ["nose", "neck", "snout"])
    tracks = workspace.tracks("mouse")
    assert_array_equal(tracks.positions[:, :, :2], TRUTH)
    assert (tracks.source[:, :, 2] == Source.UNKNOWN).all()


def test_a_correction_is_tracked_again_under_the_new_names(tmp_path):
    workspace = Workspace(bare_project(tmp_path, "{selector: false}"))
    rename(workspace, KEYPOINTS, [""])
    truth = perfect_tracks(1).positions[:, 0, [0, 3]].tolist()
    labels = zip(KEYPOINTS, truth[20], strict=True)
    editing.label(workspace, [Point("mouse", 20, "", name, tuple(at)) for name, at in labels])
    propagate_project(workspace.project)
    rename(workspace, [("nose", "snout"), "neck"], [""])
    editing.label(workspace, [Point("mouse", 30, "", "nose", tuple(truth[30][0]))])
    retracking.retrack(workspace, "mouse", range(28, 33), no_progress)
    (patch,) = workspace.patches_in_force("mouse")
    assert patch.tracks.skeleton.keypoints == ("nose", "neck")
    assert patch.tracks.positions[3, 0, 0] == pytest.approx(truth[31][0], abs=4)


def test_verifying_a_frame_makes_no_other_frame_doubtful(workspace, monkeypatch):
    def doubt_everything(model, recording, frames, current, progress):
        return replace(current, confidence=np.zeros_like(current.confidence))

    monkeypatch.setattr(retracking, "load_model", lambda project, name: object())
    monkeypatch.setattr(retracking.engine, "retrack", doubt_everything)
    editing.verify(workspace, [Point("mouse", 30, "mouse1", "snout", tuple(TRUTH[30, 0, 0]))])
    retracking.retrack(workspace, "mouse", range(20, 40), no_progress)
    assert workspace.patches_in_force("mouse")
    assert not workspace.tracks("mouse").doubtful.any()
