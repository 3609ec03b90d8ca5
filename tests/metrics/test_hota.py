from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from regpose import Skeleton, Source, Tracks
from regpose.metrics.accuracy import accuracy, by_keypoint
from regpose.metrics.hota import hota
from regpose.metrics.naming import named_by_position
from regpose.metrics.tracking import hota_of, mot
from tests.scores import answer, paired, truth

_ = np.nan


def on_a_line(*tracks):
    """Each track is its x on every frame."""
    x = np.array(tracks, float).T
    return np.stack([x, 0 * x], -1)


@pytest.mark.parametrize(
    ("true", "found", "detection", "association"),
    [
        pytest.param([[0, 0], [9, 9]], [[9, 9], [0, 0]], 1, 1, id="names do not count"),
        pytest.param([[0, 0]], [[2, -2]], 1, 1, id="on the limit"),
        pytest.param([[0, 0]], [[2.01, 9]], 0, 0, id="past the limit"),
        pytest.param([[0, 0]], [[_, _]], 0, 0, id="no answer"),
        # Each half shares 2 of the 4 points that it and the true track have between them.
        pytest.param([[0] * 4], [[0, 0, _, _], [_, _, 0, 0]], 1, 2 / 4, id="split"),
        pytest.param([[0, 0, _, _], [_, _, 0, 0]], [[0] * 4], 1, 2 / 4, id="merged"),
        pytest.param([[0] * 4, [9] * 4], [[0, 0, 9, 9], [9, 9, 0, 0]], 1, 2 / 6, id="swapped"),
        pytest.param([[0] * 4], [[0, 0, 0, _]], 3 / 4, 3 / 4, id="missed once"),
        pytest.param([[0] * 4], [[0, 0, 0, 7]], 3 / 5, 3 / 5, id="misplaced once"),
        pytest.param([[0] * 4], [[0] * 4, [1] * 4], 4 / 8, 1, id="doubled"),
        # Three matches that share 3/4 of their tracks, and one that shares 1/4.
        pytest.param([[0] * 4], [[0, 0, 0, _], [_, _, _, 0]], 1, 10 / 16, id="split late"),
        pytest.param([[0] * 4], [[1] * 4, [_, _, 0, _]], 4 / 5, 1, id="loyal over near"),
    ],
)
def test_cases_worked_out_by_hand(true, found, detection, association):
    score = hota([(on_a_line(*true), on_a_line(*found))], 2)
    expected = (detection * association) ** 0.5, detection, association
    assert astuple(score)[:3] == pytest.approx(expected)


def test_recordings_pool_their_points():
    true = on_a_line([0] * 4)
    score = hota([(true, true), (true, on_a_line([0, 0, _, _]))], 2)
    assert astuple(score)[1:] == pytest.approx((6 / 8, (4 * 1 + 2 * 0.5) / 6, 2, 2))


def test_a_crowd_scores_as_with_full_matrices():
    rng = np.random.default_rng(0)
    true = rng.uniform(0, 15, (30, 3)) + rng.normal(0, 0.7, (20, 30, 3)).cumsum(0)
    found = true[:, :26] + rng.normal(0, 1, (20, 26, 3))
    found[12:, :8] = found[12:, 7::-1]
    alike = np.array([(1 - cdist(*pair) / 5).clip(min=0) for pair in zip(true, found, strict=True)])
    around = alike.sum(1, keepdims=True) + alike.sum(2, keepdims=True) - alike
    overlap, matches = (alike / around.clip(min=1e-12)).sum(0), np.zeros((30, 26))
    for frame in alike:
        pairs = linear_sum_assignment(frame * overlap / (40 - overlap), maximize=True)
        matches[pairs] += frame[pairs] >= 0.6
    expected = ((matches**2 / (40 - matches)).sum() / (20 * 56 - matches.sum())) ** 0.5
    assert 0.3 < expected < 0.7 and hota([(true, found)], 2).hota == pytest.approx(expected)


def test_a_dark_point_that_is_carried_counts_but_not_where_the_truth_has_none():
    found = answer(true := truth())
    found.visible[:2, 0, 0] = true.visible[0, 0, 0] = False
    assert hota_of(paired(true, found), 2).hota == 1
    found.visible[0, 0, 0] = True
    assert hota_of(paired(true, found), 2).detection == 11 / 12


@pytest.mark.parametrize("individuals", [("",), ("a", "b")])
def test_discovered_tracks_take_the_names_of_those_they_follow(individuals):
    true = truth(4, individuals)
    count = 3 * len(individuals)
    # The first true point is never found, and one track follows nothing.
    points = true.positions.reshape(4, count, 2)[:, ::-1] + 0.5
    points[:, -1] = 500
    found = Tracks.from_labels(range(4), points, Skeleton([f"spot{n}" for n in range(count)]))
    found = replace(found, source=np.full_like(found.source, Source.TRACKED))
    scored = paired(*named_by_position(true, found, 2))
    assert list(by_keypoint(scored, 2)) == ["nose", "left", "right"]
    assert (accuracy(scored, 2).missing, accuracy(scored, 2).pck) == (4, (count - 1) / count)
    assert (mot(scored, 2).misses, mot(scored, 2).false_positives) == (4, 4)
    assert hota_of(scored, 2).hota == pytest.approx(((count - 1) / (count + 1)) ** 0.5)
