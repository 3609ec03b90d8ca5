import numpy as np
import pytest

from regpose import Skeleton, Tracks
from regpose.metrics.centre_lines import asymmetric_dtw, integrity, line_score

LINE = np.array([[0.0, 0], [10, 0], [20, 0]])


def test_a_label_is_measured_to_the_segments_from_either_end():
    label = np.array([[3.0, 1], [8, 2], [16, 3]])
    assert asymmetric_dtw(label, LINE) == asymmetric_dtw(label[::-1], LINE) == pytest.approx(2)
    assert asymmetric_dtw(LINE, LINE[:2]) == pytest.approx(10 / 3)
    assert asymmetric_dtw(LINE[:2], LINE) == 0


def test_a_label_that_doubles_back_pays_for_it():
    assert asymmetric_dtw(np.array([[2.0, 0], [18, 0], [4, 0]]), LINE) == pytest.approx(2)


def test_integrity_is_the_chance_of_the_same_track():
    assert integrity("aaaa") == 1 and integrity("aaabbbccc") == pytest.approx(1 / 3)


def test_a_swap_a_miss_and_a_false_line_are_each_counted():
    def tracks(*frames):
        points = np.array([[LINE + np.array([0, y]) for y in rows] for rows in frames])
        return Tracks.from_labels([0, 1], points, Skeleton(("a", "b", "c")), ["x", "y", "z"])

    truth, found = tracks([0, 30, 60], [0, 30, 60]), tracks([1, 31, 61], [31, 1, 90])
    score = line_score([(truth, found)], 2)
    assert (score.recall, score.precision) == (5 / 6, 5 / 6)
    assert (score.adtw_px, score.integrity) == pytest.approx((1, (0.5 + 0.5 + 1) / 3))
