"""Candidates for a training set: frames that are probably correct and unlike those reviewed."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from regpose.core.tracks import Source, Tracks
from regpose.sampling.poses import Poses, best_of_each_block

_MOST_CANDIDATES = 4000
_HIDDEN_RIGHT = 0.5  # confidence covers position only, and "hidden" is often wrong
_LEAST_PX = 48
_MARGIN = 1.25  # a crop is this much wider than the points in it


@dataclass(frozen=True)
class Crop:
    """A box around one animal, turned so that every crop of it looks alike."""

    individual: str
    x: float
    y: float
    angle: float  # radians, from the crop's x axis towards the frame's y axis
    width: float
    height: float


@dataclass(frozen=True)
class Candidate:
    """A frame for the contact sheet, its usefulness, and a crop of each animal."""

    frame: int
    worth: float
    crops: tuple[Crop, ...]


def sheet_candidates(
    tracks: Tracks, count: int, rejected: Collection[int] = (), *, turn: bool = True
) -> list[Candidate]:
    """Up to `count` unchecked frames with no doubtful point, the most useful first.

    Without `turn`, crops stay level, as an animal that is seen from the side needs.
    """
    tracked = tracks.source == Source.TRACKED
    unchecked = tracked.any((1, 2))
    refused = unchecked & np.isin(tracks.frames, list(rejected))
    accepted = ~unchecked & tracks.given.any((1, 2))
    sure = (tracked & tracks.visible).any((1, 2)) & ~tracks.doubtful.any((1, 2))
    chance = _chance_right(tracks) * (sure & ~refused)
    offered = best_of_each_block(chance, _MOST_CANDIDATES)
    if not len(offered):
        return []
    rows = np.union1d(offered, np.flatnonzero(accepted | refused))
    poses = Poses.of(tracks.take(rows))
    picks = _pick(poses.features(), chance[rows], accepted[rows], refused[rows], count)
    return [
        Candidate(
            int(tracks.frames[rows[i]]), worth, _crops(tracks.take(rows[[i]]), poses, i, turn)
        )
        for i, worth in picks
    ]


def _chance_right(tracks: Tracks) -> NDArray[np.float64]:
    """(frames,): the chance that every tracked point is right, were their faults independent."""
    each = np.where(tracks.visible, tracks.confidence, _HIDDEN_RIGHT)
    chance = np.where(tracks.source == Source.TRACKED, each, 1).prod((1, 2), dtype=np.float64)
    return np.maximum(chance, 1e-100)  # so that a thousand cells do not underflow


def _pick(
    features: NDArray[np.float32],
    chance: NDArray[np.float64],
    accepted: NDArray[np.bool_],
    refused: NDArray[np.bool_],
    count: int,
) -> list[tuple[int, float]]:
    """Greedily choose and score rows that are probably correct and far from reviewed ones."""
    to_good, to_bad = (_nearest(features, np.flatnonzero(seen)) for seen in (accepted, refused))
    # A frame that resembles a rejected one tends to share its error.
    chance = chance * to_bad**2 / (to_good**2 + to_bad**2)
    novelty, picks = np.minimum(to_good, to_bad), []
    for _ in range(min(count, int(np.count_nonzero(chance)))):
        worth = chance * np.sqrt(novelty)
        best = int(worth.argmax())
        picks.append((best, float(worth[best])))
        chance[best] = 0
        novelty = np.minimum(novelty, _nearest(features, np.array([best])))
    return picks


def _nearest(features: NDArray[np.float32], rows: NDArray[np.intp]) -> NDArray[np.float64]:
    """Each row's distance to the nearest of `rows`: above 0, and at most a body's radius."""
    exact = features.astype(np.float64)
    squares = (exact**2).sum(1)
    apart = squares[:, None] + squares[rows] - 2 * exact @ exact[rows].T
    return np.sqrt(apart.clip(1e-12).min(1, initial=1.0))


def _crops(frame: Tracks, poses: Poses, row: int, turn: bool) -> tuple[Crop, ...]:
    """A crop for each individual, so that every point which would be accepted is in one."""
    headings = dict(zip(poses.animals.tolist(), poses.headings[row], strict=True)) if turn else {}
    crops = []
    for index, individual in enumerate(frame.individuals):
        heading, positions = headings.get(index, 1), frame.positions[0, index]
        points = (positions[:, 0] + 1j * positions[:, 1]) / heading
        if not len(points := points[np.isfinite(points)]):
            continue
        low, high = (complex(end(points.real), end(points.imag)) for end in (np.min, np.max))
        centre, size = heading * (low + high) / 2, _MARGIN * (high - low)
        width, height = (max(side, poses.radius, _LEAST_PX) for side in (size.real, size.imag))
        crops.append(Crop(individual, centre.real, centre.imag, np.angle(heading), width, height))
    return tuple(crops)
