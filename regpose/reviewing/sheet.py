"""Candidates for a training set: frames that are likely right, and unlike those already seen."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from regpose.reviewing.poses import Poses, best_of_each_block
from regpose.tracks import Source, Tracks

_MOST_CANDIDATES = 4000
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
    frame: int
    worth: float
    crops: tuple[Crop, ...]


def sheet_candidates(tracks: Tracks, count: int, rejected: Collection[int] = ()) -> list[Candidate]:
    """Up to `count` unchecked frames with no doubtful point, the most useful first."""
    tracked = tracks.source == Source.TRACKED
    open_rows = tracked.any((1, 2)) & ~np.isin(tracks.frames, list(rejected))
    sure = (tracked & tracks.visible).any((1, 2)) & ~tracks.doubtful.any((1, 2))
    chance = _chance_right(tracks)
    offered = best_of_each_block(chance * (open_rows & sure), _MOST_CANDIDATES)
    if not len(offered):
        return []
    seen = np.flatnonzero(~open_rows & tracks.source.any((1, 2)))
    rows = np.union1d(offered, seen)
    poses = Poses.of(tracks.take(rows))
    picks = _far_apart(poses.features(), np.isin(rows, seen), chance[rows], count)
    return [
        Candidate(
            int(tracks.frames[rows[i]]), worth, _crops(tracks.take(rows[i : i + 1]), poses, i)
        )
        for i, worth in picks
    ]


def _chance_right(tracks: Tracks) -> NDArray[np.float64]:
    """(frames,): the chance that every visible point is right, were their faults independent."""
    counted = (tracks.source == Source.TRACKED) & tracks.visible
    chance = np.where(counted, tracks.confidence, 1).prod((1, 2), dtype=np.float64)
    return np.maximum(chance, 1e-100)  # a thousand cells must not round to nothing


def _far_apart(
    features: NDArray[np.float32], seen: NDArray[np.bool_], chance: NDArray[np.float64], count: int
) -> list[tuple[int, float]]:
    """Greedily, the rows with the most distance from all earlier ones, weighed by their chance."""
    squares = (features**2).sum(1)

    def distance_to(rows: NDArray[np.intp]) -> NDArray[np.float32]:
        apart = squares[:, None] + squares[rows] - 2 * features @ features[rows].T
        return np.sqrt(apart.clip(1e-12).min(1, initial=1.0))

    novelty, taken, picks = distance_to(np.flatnonzero(seen)), seen.copy(), []
    for _ in range(min(count, int((~seen).sum()))):
        worth = np.where(taken, -1, novelty * chance)
        best = int(worth.argmax())
        picks.append((best, float(worth[best])))
        taken[best] = True
        novelty = np.minimum(novelty, distance_to(np.array([best])))
    return picks


def _crops(frame: Tracks, poses: Poses, row: int) -> tuple[Crop, ...]:
    """A crop for each individual, so that every point which would be accepted is in one."""
    headings = dict(zip(poses.animals.tolist(), poses.headings[row], strict=True))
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
