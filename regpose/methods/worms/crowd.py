"""A video's worms as tracks. Worms come and go, so frames × worms would be mostly empty."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from regpose.core.centre_lines import body_skeleton
from regpose.core.geometry import Floats
from regpose.core.tracks import Source, Tracks
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.worms.appearance import WormAppearance
from regpose.methods.worms.linking import Track


@dataclass(frozen=True, eq=False)
class Crowd:
    """`LazyTracks` that hold each worm's first frame, its lines and their confidence."""

    worms: list[tuple[int, Floats, Floats]]  # each one's first frame, lines and confidence
    appearance: WormAppearance
    image: PreprocessedFrame
    frames: NDArray[np.int64]

    @classmethod
    def of(
        cls, tracks: list[Track], appearance: WormAppearance, image: PreprocessedFrame, frames: int
    ) -> Self:
        """Collect linked tracks, head first, for a video of this many frames."""
        worms = [(each.start, each.head_first(), each.confidence) for each in tracks]
        return cls(worms, appearance, image, np.arange(frames))

    def on_frames(self, frames: ArrayLike) -> Tracks:
        count = len(self.worms)
        names = [f"worm{number:0{len(str(count))}}" for number in range(1, count + 1)]
        tracks = Tracks.empty(body_skeleton(), names, frames)
        for number, (start, lines, confidence) in enumerate(self.worms):
            rows = slice(*np.searchsorted(tracks.frames, [start, start + len(lines)]))
            if (own := tracks.frames[rows] - start).size:
                at, points = np.s_[rows, number], self.appearance.to_frame(lines[own])
                tracks.positions[at], tracks.visible[at] = points, self.image.holds(points)
                tracks.confidence[at], tracks.source[at] = confidence[own, None], Source.TRACKED
        return tracks
