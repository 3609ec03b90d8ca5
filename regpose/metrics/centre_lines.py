"""Centre lines against the truth, by Alonso and Kirkegaard's measures. Names do not count."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from regpose.core.geometry import Floats, length
from regpose.core.tracks import Tracks
from regpose.imaging.assignment import best_pairs


@dataclass(frozen=True)
class LineScore:
    """The mean asymmetric DTW distance, recall and precision of lines, and track integrity."""

    adtw_px: float | None
    """The mean asymmetric dynamic-time-warping distance of the matched lines."""
    recall: float
    precision: float
    integrity: float | None
    """The mean, over true bodies, of the chance that two of its frames have the same track."""


def asymmetric_dtw(label: Floats, line: Floats) -> float:
    """The mean distance from a label's points to the line's segments, taken in order either way."""
    steps, offsets = np.diff(line, axis=0), label[:, None] - line[:-1]
    shares = ((offsets * steps).sum(-1) / ((steps**2).sum(-1) + 1e-12)).clip(0, 1)
    distances = length(offsets - shares[..., None] * steps)
    totals = np.zeros((2, len(steps)))
    for row in distances:
        totals = np.minimum.accumulate(totals + np.array([row, row[::-1]]), axis=1)
    return float(totals[:, -1].min() / len(label))


def integrity(identities: Sequence[object]) -> float:
    """Return the probability that two random frames of a true track have the same identity."""
    return sum(count**2 for count in Counter(identities).values()) / len(identities) ** 2


def line_score(recordings: Iterable[tuple[Tracks, Tracks]], within: float) -> LineScore:
    """From (truth, found) pairs. A body that is partly out of sight is neither missed nor false."""
    errors, right, true_count, found_count = [], 0, 0, 0
    identities: dict[tuple[int, int], list[int]] = defaultdict(list)
    for number, (truth, found) in enumerate(recordings):
        found = found.on_frames(truth.frames)
        cut_off = truth.given & ~truth.visible
        for row in np.flatnonzero(truth.placed.any((1, 2))):
            labels = _lines(truth.positions[row], truth.placed[row])
            lines = _lines(found.positions[row], found.visible[row])
            whole, seen = ~cut_off[row].any(1), found.visible[row].all(1)
            true_count += int(whole[list(labels)].sum())
            found_count += int(seen[list(lines)].sum())
            for true, own, distance in _matches(labels, lines, within):
                right += int(seen[own])
                if whole[true]:
                    errors.append(distance)
                    identities[number, true].append(own)
    return LineScore(
        float(np.mean(errors)) if errors else None,
        len(errors) / max(true_count, 1),
        right / max(found_count, 1),
        float(np.mean([integrity(each) for each in identities.values()])) if errors else None,
    )


def _lines(points: Floats, shown: np.ndarray) -> dict[int, Floats]:
    return {int(n): points[n, shown[n]] for n in np.flatnonzero(shown.sum(1) > 1)}


def _matches(
    labels: dict[int, Floats], lines: dict[int, Floats], within: float
) -> list[tuple[int, int, float]]:
    if not lines:
        return []
    names, centres = list(lines), KDTree([line.mean(0) for line in lines.values()])
    pairs = []
    for true, label in labels.items():
        reach = length(np.diff(label, axis=0)).sum() / 2 + within
        for own in (names[n] for n in centres.query_ball_point(label.mean(0), reach)):
            if (distance := asymmetric_dtw(label, lines[own])) <= within:
                pairs.append((true, own, distance))
    rows, columns, distances = np.reshape(pairs, (-1, 3)).T
    chosen = best_pairs(rows.astype(int), columns.astype(int), 2 * within - distances)
    return [pairs[n] for n in np.flatnonzero(chosen)]
