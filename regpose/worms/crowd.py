"""A film's worms as tracks. Worms come and go, so frames × worms would be mostly empty."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from regpose.geometry import Floats
from regpose.pictures import Picture
from regpose.simulation.worms import body_skeleton
from regpose.tracks import Source, Tracks
from regpose.worms.linking import Track
from regpose.worms.optics import Optics


@dataclass(frozen=True, eq=False)
class Crowd:
    worms: list[tuple[int, Floats, Floats]]  # each one's first frame, lines and confidence
    optics: Optics
    picture: Picture
    frames: NDArray[np.int64]

    @classmethod
    def of(cls, tracks: list[Track], optics: Optics, picture: Picture, frames: int) -> Self:
        worms = [(each.start, each.head_first(), each.confidence) for each in tracks]
        return cls(worms, optics, picture, np.arange(frames))

    def on_frames(self, frames: ArrayLike) -> Tracks:
        count = len(self.worms)
        names = [f"worm{number:0{len(str(count))}}" for number in range(1, count + 1)]
        tracks = Tracks.empty(body_skeleton(), names, frames)
        for number, (start, lines, confidence) in enumerate(self.worms):
            rows = slice(*np.searchsorted(tracks.frames, [start, start + len(lines)]))
            if (own := tracks.frames[rows] - start).size:
                at, points = np.s_[rows, number], self.optics.to_frame(lines[own])
                tracks.positions[at], tracks.visible[at] = points, self.picture.holds(points)
                tracks.confidence[at], tracks.source[at] = confidence[own, None], Source.TRACKED
        return tracks
