from dataclasses import replace

import numpy as np
import pytest

from regpose import Skeleton, Source, Tracks
from regpose.metrics.accuracy import accuracy, by_keypoint, pck_gain, pck_interval
from regpose.metrics.advice import advise
from regpose.metrics.calibration import calibration
from tests.scores import KEYPOINTS, answer, paired, truth


def with_wrong_frames(wrong, frames=30):
    true = truth(frames)
    found = answer(true)
    found.positions[wrong] += 50
    return paired(true, found)


def test_a_lost_point_is_wrong_but_has_no_error():
    found = answer(true := truth())
    found.positions[0, 0, 0] += (3, 4)
    found.positions[1, 0, 0] += (6, 8)
    found.source[2, 0, 1] = Source.UNKNOWN
    score = accuracy(paired(true, found), within=5)
    assert (score.points, score.missing, score.pck) == (12, 1, 10 / 12)
    assert (score.mean_error_px, score.median_error_px) == (pytest.approx(15 / 11), 0)
    pck = {name: each.pck for name, each in by_keypoint(paired(true, found), 5).items()}
    assert pck == {"nose": 0.75, "left": 0.75, "right": 1}


def test_points_that_the_truth_hides_or_does_not_know_are_not_scored():
    found = answer(true := truth())
    found.positions[:, 0, 1:] += 50
    true.visible[:, 0, 1], true.source[:, 0, 2] = False, Source.UNKNOWN
    assert accuracy(paired(true, found), 5).pck == 1
    assert list(by_keypoint(paired(true, found), 5)) == ["nose"]


def test_keypoints_pair_by_name_and_frames_by_number():
    true = truth()
    true.positions[:] += np.arange(4)[:, None, None, None] * 20
    found = answer(true).with_names(Skeleton(KEYPOINTS[::-1]), [""]).take(slice(1, None))
    found = replace(found, individuals=("track_0",))
    score = accuracy(paired(true, found), 1)
    assert (score.missing, score.mean_error_px) == (3, 0)


def test_an_answer_with_no_points_scores_nothing():
    true = truth()
    score = accuracy(paired(true, Tracks.empty(true.skeleton, ["a"], [])), 5)
    assert (score.pck, score.missing, score.mean_error_px) == (0, 12, None)


def test_error_in_a_volume_counts_depth():
    true = Tracks.from_labels([0], [[(0, 0, 0)]], ["cell"])
    found = replace(answer(true), positions=true.positions + np.array([2, 3, 6]))
    assert accuracy(paired(true, found), 5).mean_error_px == 7


def test_the_interval_is_about_that_of_a_share_of_frames():
    low, high = pck_interval(with_wrong_frames(slice(0, 30, 2)), 5)
    assert (high - low) / 2 == pytest.approx(1.96 * (0.25 / 30) ** 0.5, abs=0.02)
    assert pck_interval(with_wrong_frames([0], frames=2), 5) is None


def test_a_few_perfect_frames_do_not_claim_certainty():
    assert pck_interval(with_wrong_frames([], frames=4), 5) == pytest.approx((0.7575, 1), abs=1e-4)


def test_a_gain_is_measured_on_the_frames_that_both_have():
    gain, _ = pck_gain(with_wrong_frames(slice(10, 30)), with_wrong_frames([0, 1], frames=10), 5)
    assert gain == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("before", "after", "verdict"),
    [(15, 5, "yes"), (10, 10, "no"), (11, 10, "unclear"), (9, 0, "no")],
)
def test_advice_follows_what_the_last_doubling_brought(before, after, verdict):
    wrong = {1: 30, 5: before, 10: after}
    curve = {count: with_wrong_frames(slice(frames)) for count, frames in wrong.items()}
    assert advise(curve, 5).more_labels == verdict


def test_one_count_shows_no_trend():
    assert advise({1: with_wrong_frames(slice(9))}, 5).more_labels == "unclear"


def test_overconfidence_shows_in_its_band():
    (pairing,) = with_wrong_frames([0, 1, 8, 9], frames=10)
    pairing.predicted.confidence[:8], pairing.predicted.confidence[8:] = 0.9, 0.1
    found = calibration([pairing], [5])
    assert [(b.low, b.points, b.right) for b in found.bands] == [(0, 6, 0), (0.9, 24, 0.75)]
    assert (found.sure_share, found.sure_right, found.wrong_doubted) == (0.8, 0.75, 0.5)
    assert found.expected_error == pytest.approx(0.8 * 0.15 + 0.2 * 0.1)
    assert calibration([pairing, pairing], [5, 100]).sure_right == 0.875
