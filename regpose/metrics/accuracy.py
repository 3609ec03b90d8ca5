"""Error and PCK, overall and by keypoint, with bootstrap confidence intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from regpose.core.geometry import Floats
from regpose.metrics.pairing import Pairing

Interval = tuple[float, float]
Tally = dict[tuple[str, int], tuple[int, int]]
"""By recording and frame: how many points are right, and how many there are."""

_FEWEST_FRAMES = 3
_Z = 1.96
_MOST_BLOCKS, _RESAMPLES = 30, 2000


@dataclass(frozen=True)
class Accuracy:
    """Scores over the points that are visible in the truth. A score with no points is None."""

    points: int
    missing: int
    """Points with no predicted position. They are wrong for `pck`, and have no error."""
    pck: float | None
    mean_error_px: float | None
    median_error_px: float | None
    p95_error_px: float | None


def scored_errors(pairings: Sequence[Pairing], keypoint: str | None = None) -> Floats:
    """The error of every true point, or of one keypoint's; inf where there is no answer."""
    parts = [
        p.errors if keypoint is None else p.errors[..., p.truth.skeleton.index(keypoint)]
        for p in pairings
        if keypoint is None or keypoint in p.truth.skeleton.keypoints
    ]
    return np.concatenate([part[~np.isnan(part)] for part in parts])


def accuracy(pairings: Sequence[Pairing], within: float, keypoint: str | None = None) -> Accuracy:
    """Score all keypoints, or only one. PCK counts errors of up to `within` pixels."""
    errors = scored_errors(pairings, keypoint)
    found = errors[np.isfinite(errors)]
    pck = float((errors <= within).mean()) if errors.size else None
    if not found.size:
        return Accuracy(errors.size, errors.size, pck, None, None, None)
    median, p95 = np.percentile(found, [50, 95]).tolist()
    return Accuracy(errors.size, errors.size - found.size, pck, float(found.mean()), median, p95)


def by_keypoint(pairings: Sequence[Pairing], within: float) -> dict[str, Accuracy]:
    """Score each keypoint that has any true point."""
    names = pairings[0].truth.skeleton.keypoints
    scores = {name: accuracy(pairings, within, name) for name in names}
    return {name: score for name, score in scores.items() if score.points}


def pck_interval(pairings: Sequence[Pairing], within: float) -> Interval | None:
    """Return the 95% bootstrap interval of PCK over frames."""
    counts = np.array(list(_tally(pairings, within).values()))
    if (drawn := _bootstrap(counts)) is None:
        return None
    # With few frames the bootstrap is too narrow, so widen it to the binomial interval.
    low, high = _wilson(*counts.sum(0).tolist())
    return max(0.0, min(drawn[0], low)), min(1.0, max(drawn[1], high))


def pck_gain(
    after: Sequence[Pairing], before: Sequence[Pairing], within: float
) -> tuple[float, Interval] | None:
    """The difference in PCK on the frames that both have, and its 95% interval."""
    new, old = _tally(after, within), _tally(before, within)
    shared = np.array([(new[at][0] - old[at][0], new[at][1]) for at in new if at in old])
    if (interval := _bootstrap(shared)) is None:
        return None
    return float(shared[:, 0].sum() / shared[:, 1].sum()), interval


def _tally(pairings: Sequence[Pairing], within: float) -> Tally:
    tally = {}
    for pairing in pairings:
        right, points = (pairing.errors <= within).sum((1, 2)), pairing.truth.placed.sum((1, 2))
        for row in np.flatnonzero(points):
            tally[pairing.recording, int(pairing.truth.frames[row])] = right[row], points[row]
    return dict(sorted(tally.items()))


def _wilson(right: int, points: int) -> Interval:
    """The interval of a share, if the points were independent."""
    half = _Z * (right * (points - right) / points + _Z**2 / 4) ** 0.5
    centre, total = right + _Z**2 / 2, points + _Z**2
    return (centre - half) / total, (centre + half) / total


def _bootstrap(counts: Floats) -> Interval | None:
    """Bootstrap a ratio of sums. Neighbouring frames err together, so they are drawn together."""
    if len(counts) < _FEWEST_FRAMES:
        return None
    runs = np.array_split(counts, min(len(counts), _MOST_BLOCKS))
    blocks = np.array([run.sum(0) for run in runs])
    drawn = np.random.default_rng(0).choice(blocks, (_RESAMPLES, len(blocks))).sum(1)
    low, high = np.percentile(drawn[:, 0] / drawn[:, 1], [2.5, 97.5]).tolist()
    return low, high
