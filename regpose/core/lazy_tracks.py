"""Tracks that may be too large to hold whole, and are taken a block of frames at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from regpose.core.skeleton import Skeleton
from regpose.core.tracks import Tracks

_MOST_FRAMES, _MOST_POINTS = 256, 2**19


class LazyTracks(Protocol):
    """`Tracks`, or a sparse form that builds them on demand for given frames."""

    @property
    def frames(self) -> NDArray[np.int64]:
        """The increasing numbers of the frames that have tracks."""

    def on_frames(self, frames: ArrayLike) -> Tracks:
        """Return whole `Tracks` on exactly these frames."""


@dataclass(frozen=True, eq=False)
class Renamed:
    """The same points in the same order, under other names."""

    tracks: LazyTracks
    skeleton: Skeleton
    individuals: tuple[str, ...]

    @property
    def frames(self) -> NDArray[np.int64]:
        return self.tracks.frames

    def on_frames(self, frames: ArrayLike) -> Tracks:
        tracks = self.tracks.on_frames(frames)
        return replace(tracks, skeleton=self.skeleton, individuals=self.individuals)


def blocks(tracks: LazyTracks) -> Iterator[Tracks]:
    """Yield the tracks in at least one block of frames. All but the last have the same length."""
    points = int(np.prod(tracks.on_frames([]).source.shape[1:]))
    size = int(np.clip(_MOST_POINTS // max(points, 1), 1, _MOST_FRAMES))
    for start in range(0, max(len(tracks.frames), 1), size):
        rows = slice(start, start + size)
        if isinstance(tracks, Tracks):
            yield tracks.take(rows)
        else:
            yield tracks.on_frames(tracks.frames[rows])
