"""Unnamed points that another detector found."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Detections:
    frames: NDArray[np.int64]  # (points,), never falling
    points: NDArray[np.float64]  # (points, xy or xyz)

    def at(self, frame: int) -> NDArray[np.float64]:
        first, stop = np.searchsorted(self.frames, [frame, frame + 1])
        return self.points[first:stop]
