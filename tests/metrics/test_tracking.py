from dataclasses import replace

import pytest

from regpose import Source
from regpose.metrics.accuracy import accuracy
from regpose.metrics.tracking import Identity, Mot, identity, mot
from tests.scores import answer, paired, truth


def swapped_on(frames, count=6):
    found = answer(true := truth(count, ("a", "b")))
    found.positions[frames] = found.positions[frames][:, ::-1]
    return true, found


def test_precision_is_the_mean_error_of_the_points_that_are_right():
    found = answer(true := truth())
    found.positions[..., 0] += 2
    found.positions[0, 0, 0] += 200
    assert mot(paired(true, found), 5) == Mot(11 / 12, 2, 1 - 2 / 12, 1, 1, 0)


def test_calling_a_point_hidden_is_a_miss_and_showing_a_hidden_one_is_false():
    found = answer(true := truth())
    found.visible[0, 0, :2] = False
    true.visible[1, 0, 0] = False
    true.source[2, 0, 0] = Source.UNKNOWN
    score = mot(paired(true, found), 5)
    assert (score.misses, score.false_positives, score.accuracy) == (2, 1, 0.8)


@pytest.mark.parametrize(("ordered", "switches"), [(True, 2), (False, 6)])
def test_left_for_right_is_one_switch_each_in_a_video_and_one_a_frame_in_stills(ordered, switches):
    found = answer(true := truth())
    found.positions[1:, 0, 1:] = found.positions[1:, 0, :0:-1].copy()
    score = mot(paired(true, found, ordered=ordered), 5)
    assert (score.switches, score.misses, score.accuracy) == (switches, 0, 0.5)


def test_swapped_animals_cost_identity_but_not_pck():
    pairings = paired(*swapped_on([2, 3]))
    assert accuracy(pairings, 5).pck == 1
    assert identity(pairings, 5) == Identity(animals=12, misnamed=4, swaps=4)
    assert mot(pairings, 5).accuracy == pytest.approx(4 / 6)


def test_the_projects_own_names_must_be_right_from_the_start():
    assert identity(paired(*swapped_on(slice(None))), 5) == Identity(12, 12, 0)


def test_other_names_are_matched_once_for_the_whole_recording():
    true, found = swapped_on(slice(0, 4))
    found = replace(found, individuals=("track_0", "track_1"))
    assert identity(paired(true, found), 5) == Identity(12, 4, 2)


def test_a_lost_animal_is_not_a_swap_and_a_lone_one_has_no_identity():
    true, found = swapped_on([])
    found.positions[2, 0] += 400
    assert identity(paired(true, found), 5) == Identity(11, 0, 0)
    assert identity(paired(truth(), answer(truth())), 5) is None
