import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from regpose import RegposeError, Source
from regpose_adapters.results import read_results, results_stamp
from regpose_adapters.review import editing
from regpose_adapters.review.editing import Point
from regpose_adapters.review.patches import Patch
from regpose_adapters.review.workspace import Workspace
from tests.reviews import mice, mouse_project, perfect_tracks, plant_results

ANIMALS = mice().truth.individuals


@pytest.fixture
def workspace(tmp_path):
    project = mouse_project(tmp_path)
    plant_results(project, perfect_tracks())
    return Workspace(project)


def snout(frame, position=(5.0, 6.0)):
    return Point("mouse", frame, ANIMALS[0], "snout", position)


def snout_on(workspace, frame):
    tracks = workspace.tracks("mouse", range(frame, frame + 1))
    return tracks.positions[0, 0, 0].tolist(), tracks.source[0, 0, 0]


def undo(workspace):
    workspace.store.undo(workspace.store.history()[0].id)


def with_animals_exchanged(rows):
    tracks = perfect_tracks()
    tracks.positions[rows] = tracks.positions[rows, ::-1]
    return tracks


def test_a_verified_point_outlives_the_results(workspace):
    editing.verify(workspace, [snout(3)])
    shutil.rmtree(workspace.project.output)
    assert snout_on(Workspace(workspace.project), 3) == ([5, 6], Source.VERIFIED)


def test_verifying_never_replaces_a_label_from_another_tab(workspace):
    editing.label(Workspace(workspace.project), [snout(3, None)])
    editing.verify(workspace, [snout(3)])
    assert snout_on(workspace, 3)[1] == Source.HUMAN
    assert workspace.store.revision() == 1


def test_a_label_that_is_undone_after_tracking_no_longer_passes_for_a_persons(workspace):
    editing.label(workspace, [snout(3)])
    plant_results(workspace.project, perfect_tracks())
    undo(workspace)
    assert snout_on(workspace, 3)[1] == Source.TRACKED
    assert workspace.tracks("mouse").doubtful[3, 0, 0]


def test_a_swap_survives_new_results_and_their_deletion_and_can_still_be_undone(workspace):
    project, right = workspace.project, perfect_tracks().positions[20:40]
    plant_results(project, with_animals_exchanged(slice(20, 40)))
    editing.swap(workspace, "mouse", range(20, 40), ANIMALS)
    assert_array_equal(read_results(project, "mouse").positions[20:40], right)
    assert workspace.problem("mouse") is None

    shutil.rmtree(project.output)
    plant_results(project, with_animals_exchanged(slice(30, 40)))
    assert_array_equal(Workspace(project).tracks("mouse").positions[20:40], right)
    undo(workspace)
    assert_array_equal(read_results(project, "mouse").positions[30:40], right[10:, ::-1])


def test_a_swap_over_a_range_leaves_labels_and_verifies_nothing(workspace):
    before = workspace.tracks("mouse")
    assert editing.swap(workspace, "mouse", range(10, 20), ANIMALS) == 1
    after = workspace.tracks("mouse")
    assert_array_equal(after.positions[15], before.positions[15])
    assert_array_equal(after.positions[14], before.positions[14, ::-1])
    assert_array_equal(after.source, before.source)


@pytest.mark.parametrize("frame", [3, 15], ids=["one label", "all labelled"])
def test_a_swap_of_one_frame_takes_its_labels_along(workspace, frame):
    editing.label(workspace, [snout(frame)])
    before = workspace.tracks("mouse")
    editing.swap(workspace, "mouse", range(frame, frame + 1), ANIMALS)
    after = workspace.tracks("mouse")
    assert_allclose(after.positions[frame], before.positions[frame, ::-1])
    assert_array_equal(after.source[frame], before.source[frame, ::-1])
    undo(workspace)
    assert_array_equal(workspace.tracks("mouse").positions, before.positions)


def test_a_retracked_segment_outlives_a_restart_but_not_its_edit_or_its_results(workspace):
    project, moved = workspace.project, perfect_tracks().take(slice(2, 6))
    moved.positions[:] = 77
    editing.label(workspace, [snout(3)])
    action = workspace.store.history()[0].id
    workspace.patches.add("mouse", results_stamp(project, "mouse"), Patch(action, moved))
    assert snout_on(Workspace(project), 4)[0] == [77, 77]
    assert snout_on(workspace, 3)[0] == [5, 6]
    undo(workspace)
    assert snout_on(workspace, 4)[0] != [77, 77]
    workspace.store.redo(action)
    assert snout_on(workspace, 4)[0] == [77, 77]
    plant_results(project, perfect_tracks())
    assert snout_on(workspace, 4)[0] != [77, 77]


def test_an_animal_that_only_the_tracker_found_can_be_labelled(workspace):
    with workspace.project.path.open("a") as file:
        file.write("settings: {animals: 3}\n")
    workspace.reload()
    tracks = perfect_tracks()
    found = tracks.with_names(tracks.skeleton, [*ANIMALS, "third"])
    plant_results(workspace.project, found)
    editing.label(workspace, [snout(3)._replace(individual="third")])
    labels = workspace.project.load().recording("mouse").labels
    assert labels.individuals == found.individuals
    assert np.argwhere(labels.placed[:, 2]).tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"frame": 60}, "frames are 0 to 59"),
        ({"keypoint": "snot"}, "Did you mean 'snout'"),
        ({"individual": "rat"}, "no animal called 'rat'"),
        ({"recording": "../mouse"}, "no recording called"),
        ({"position": (1, 2, 3)}, "needs 2 coordinates"),
    ],
)
def test_a_bad_point_is_refused_with_all_that_came_with_it(workspace, fault, message):
    with pytest.raises(RegposeError, match=message):
        editing.label(workspace, [snout(2), snout(3)._replace(**fault)])
    assert workspace.store.revision() == 0
