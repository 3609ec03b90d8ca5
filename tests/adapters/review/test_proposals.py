import numpy as np
import pytest

from regpose import Source
from regpose_adapters import open_project
from regpose_adapters.review import editing
from regpose_adapters.review.editing import Point
from regpose_adapters.review.overview import recording_summaries
from regpose_adapters.review.proposals import Proposer
from regpose_adapters.review.workspace import Workspace
from tests.reviews import mice, mouse_project, perfect_tracks, plant_results
from tests.runs import edit_project


def workspace_in(folder):
    path = mouse_project(folder, animals=1).path
    edit_project(path, videos=["mouse.mp4"], settings={"backbone": None, "training_steps": 120})
    return Workspace(open_project(path))


@pytest.fixture
def proposer(tmp_path):
    workspace = workspace_in(tmp_path)
    proposer = Proposer(workspace)
    assert proposer.is_due() and not proposer.propose("mouse", 20)
    proposer.adopt(proposer.fitted())
    return workspace, proposer


def shown(workspace, frame):
    return workspace.tracks("mouse", range(frame, frame + 1))


def points_on(workspace, frame):
    tracks = shown(workspace, frame)
    pairs = zip(tracks.skeleton.keypoints, tracks.positions[0, 0].tolist(), strict=True)
    return [Point("mouse", frame, "", name, tuple(position)) for name, position in pairs]


def test_a_proposal_is_near_the_truth_and_no_label_until_it_is_accepted(proposer):
    workspace, proposer = proposer
    assert proposer.propose("mouse", 20) and not proposer.is_due()
    gaps = np.linalg.norm(shown(workspace, 20).positions - mice(1).truth.positions[20], axis=-1)
    assert np.median(gaps) < 4
    assert (shown(workspace, 20).source == Source.TRACKED).all()
    assert workspace.project.load().recording("mouse").labels.frames.tolist() == [15, 45]

    moved = points_on(workspace, 20)[0]._replace(position=(50.0, 50.0))
    editing.label(workspace, [moved])
    assert proposer.propose("mouse", 20)
    assert points_on(workspace, 20)[0] == moved
    editing.verify(workspace, points_on(workspace, 20))
    assert proposer.is_due()

    editing.label(workspace, [moved._replace(frame=30)])
    assert not proposer.propose("mouse", 30), "a frame that was begun by hand is left alone"


def test_unsure_frames_are_unlabelled_and_uncorrected_proposals_end_the_labelling(proposer):
    workspace, proposer = proposer
    frames = [each.frame for each in proposer.least_sure(5)]
    assert len(set(frames) - {15, 45}) == 5
    for frame in frames:
        assert not proposer.has_stopped_paying()
        proposer.propose("mouse", frame)
        editing.verify(workspace, points_on(workspace, frame))
    assert proposer.has_stopped_paying()


def test_the_overview_follows_a_recording_from_untracked_to_out_of_date(tmp_path):
    workspace = workspace_in(tmp_path)

    def state():
        (summary,) = recording_summaries(workspace)
        return summary.frames, summary.labelled, summary.state

    assert state() == (60, 2, "not tracked")
    plant_results(workspace.project, perfect_tracks(1))
    assert state() == (60, 2, "tracked")
    assert not Proposer(workspace).is_due()
    editing.label(workspace, points_on(workspace, 3)[:1])
    assert state() == (60, 3, "out of date")
