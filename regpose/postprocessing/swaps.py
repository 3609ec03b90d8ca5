"""Exchanges of names over a range of frames: left with right, or one animal with another."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from regpose.core.tracks import POINT_ARRAYS, Source, Tracks

PointName = tuple[str, str]
"""An individual and one of its keypoints."""
Pair = tuple[PointName, PointName]

_FAR_PX = 1e4


@dataclass(frozen=True, eq=False)
class Swap:
    """Which side of each pair of points is which, frame by frame.

    A swap stores where each name belongs, rather than an instruction to exchange them. So it can be
    applied to tracks that were computed later: frames that are already right stay as they are.
    """

    pairs: tuple[Pair, ...]
    frames: NDArray[np.int64]  # (frames,)
    positions: NDArray[np.float32]  # (frames, pairs, 2 sides, 2 or 3)

    @classmethod
    def of(cls, tracks: Tracks, pairs: Sequence[Pair]) -> Self:
        """The swap that exchanges these pairs on every frame of `tracks`."""
        _, animals, points = _locate(tracks, pairs)
        exchanged = tracks.positions[:, animals, points][:, :, ::-1]
        return cls(tuple(pairs), tracks.frames, exchanged.astype(np.float32))

    def applied_to(self, tracks: Tracks) -> Tracks:
        """Return a copy with the swap applied. A pair that holds a label is left alone."""
        held, animals, points = _locate(tracks, self.pairs)
        _, rows, mine = np.intersect1d(tracks.frames, self.frames, return_indices=True)
        if not (len(rows) and held.any()) or tracks.ndim != self.positions.shape[-1]:
            return tracks
        result = tracks.on_frames(tracks.frames)
        where = rows[:, None, None], animals, points
        free = tracks.source[where].max(-1) <= Source.TRACKED
        wrong = _wrong_way_round(tracks.positions[where], self.positions[mine][:, held], free)
        exchange = free & wrong[:, None]
        _exchange(result, where, exchange)
        if (judged := result.identity_confidence) is not None and animals[0, 0] != animals[0, 1]:
            swapped = rows[exchange.any(1), None]
            judged[swapped, animals[0]] = judged[swapped, animals[0, ::-1]]
        return result

    @property
    def between_animals(self) -> bool:
        """Whether it exchanges two animals, rather than one animal's left and right."""
        return any(one[0] != other[0] for one, other in self.pairs)

    def yield_to(self, labels: Tracks, tracks: Tracks) -> None:
        """Undo the swap in `tracks`, in place, for each pair whose label contradicts it.

        Otherwise the label would lie on the other point of its pair. That point gets confidence 0,
        since the label and the swap cannot both be right. The labels have the names of the tracks.
        """
        _, animals, points = _locate(tracks, self.pairs)
        frames = np.intersect1d(np.intersect1d(labels.frames, self.frames), tracks.frames)
        where, labelled = (
            (np.searchsorted(each.frames, frames)[:, None, None], animals, points)
            for each in (tracks, labels)
        )
        sides, placed = tracks.positions[where], labels.placed[labelled]
        gaps = (
            np.linalg.norm(each - labels.positions[labelled], axis=-1)
            for each in (sides, sides[:, :, ::-1])
        )
        straight, crossed = ((np.nan_to_num(x, nan=_FAR_PX) * placed).sum(-1) for x in gaps)
        _exchange(tracks, where, crossed < straight)
        tracks.confidence[where] *= ~(crossed < straight)[..., None]


def _exchange(
    tracks: Tracks, where: tuple[NDArray[np.intp], ...], chosen: NDArray[np.bool_]
) -> None:
    """Exchange the sides of the `chosen` ones among the (frames, pairs, 2) points `where`."""
    for values in (getattr(tracks, name) for name in POINT_ARRAYS):
        sides = values[where]
        sides[chosen] = sides[chosen][:, ::-1]
        values[where] = sides


def _locate(
    tracks: Tracks, pairs: Sequence[Pair]
) -> tuple[NDArray[np.bool_], NDArray[np.intp], NDArray[np.intp]]:
    """Which pairs the tracks hold, and those pairs' individuals and keypoints as (pairs, 2)."""
    animals = {name: i for i, name in enumerate(tracks.individuals)}
    points = {name: i for i, name in enumerate(tracks.skeleton.keypoints)}
    found = [[(animals.get(a, -1), points.get(k, -1)) for a, k in pair] for pair in pairs]
    indices = np.array(found, np.intp).reshape(-1, 2, 2)
    held = indices.min((1, 2)) >= 0
    return held, indices[held, :, 0], indices[held, :, 1]


def _wrong_way_round(
    current: NDArray[np.float64], wanted: NDArray[np.float32], counted: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """(frames,): whether exchanging the sides brings the points nearer to where they belong."""

    def distance(positions: NDArray[np.float64]) -> NDArray[np.float64]:
        apart = np.linalg.norm(positions - wanted, axis=-1)
        # A point that is missing on one side only counts as far; this keeps a lone animal's name.
        one_missing = np.isnan(positions[..., 0]) != np.isnan(wanted[..., 0])
        apart = np.where(one_missing, _FAR_PX, np.nan_to_num(apart))
        return (apart.sum(-1) * counted).sum(-1)

    return distance(current[:, :, ::-1]) < distance(current)
