import pytest

from regpose import RegposeError
from regpose_adapters.review import editing
from regpose_adapters.review.editing import Point
from regpose_adapters.review.naming import Name, set_names
from regpose_adapters.review.workspace import Workspace
from tests.reviews import bare_project, stills_project

LONE = [Name("", "")]


@pytest.fixture
def workspace(tmp_path):
    workspace = Workspace(bare_project(tmp_path))
    set_names(workspace, [Name("nose"), Name("tail")], [Name("")], edges=[("nose", "tail")])
    editing.label(workspace, [Point("mouse", 4, "", "nose", (5, 6))])
    return workspace


def test_a_bare_video_gets_its_skeleton_and_labels_from_the_edits(workspace):
    dataset = workspace.project.load()
    assert dataset.skeleton.edges == (("nose", "tail"),)
    assert dataset.recording("mouse").labels.placed.tolist() == [[[True, False]]]


@pytest.mark.filterwarnings("error::regpose.RegposeWarning")
def test_labels_follow_a_renaming_and_come_back_with_undo(workspace):
    exchanged = [Name("nose", "tail"), Name("tail", "nose")]
    set_names(workspace, exchanged, [Name("ada", ""), Name("bo")])
    labels = workspace.project.load().recording("mouse").labels
    assert labels.individuals == ("ada", "bo")
    assert labels.placed.tolist() == [[[False, True], [False, False]]]
    workspace.store.undo(workspace.store.history()[0].id)
    assert workspace.project.load().recording("mouse").labels.placed.tolist() == [[[True, False]]]


def test_only_a_keypoint_without_labels_can_be_removed(workspace):
    with pytest.raises(RegposeError, match="'nose' is labelled on frame 4"):
        set_names(workspace, [Name("tail", "tail")], LONE)
    set_names(workspace, [Name("nose", "nose")], LONE)
    assert workspace.project.load().skeleton.keypoints == ("nose",)


@pytest.mark.parametrize(
    ("keypoints", "individuals", "message"),
    [
        ([], [""], "at least one keypoint"),
        (["nose", "nose"], [""], "listed twice"),
        (["nose", "a\nb"], [""], "cannot be seen"),
        (["nose"], ["", "bo"], "Give every animal a name"),
    ],
)
def test_bad_names_are_refused(workspace, keypoints, individuals, message):
    with pytest.raises(RegposeError, match=message):
        set_names(workspace, list(map(Name, keypoints)), list(map(Name, individuals)))


def test_a_source_gains_keypoints_but_keeps_its_own_names(tmp_path):
    workspace = Workspace(stills_project(tmp_path))
    with pytest.raises(RegposeError, match="'nose' comes from the project's label file"):
        set_names(workspace, [Name("snout", "nose"), Name("tail", "tail")], LONE)
    set_names(workspace, [Name("nose", "nose"), Name("tail", "tail"), Name("ear")], LONE)
    labels = workspace.project.load().recording("stills").labels
    assert labels.given.tolist() == [[[True, True, False]]]
