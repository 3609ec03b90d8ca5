"""Unnamed points that another detector found."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Detections:
    """Unnamed points that another detector found.

    Attributes
    ----------
    frames : ndarray of int, shape (points,)
        Each point's frame, in non-decreasing order.
    points : ndarray of float, shape (points, 2 or 3)
        x, y and perhaps z, in pixels and slices.
    """

    frames: NDArray[np.int64]
    points: NDArray[np.float64]

    def at(self, frame: int) -> NDArray[np.float64]:
        """Return one frame's points, shaped (points, 2 or 3)."""
        first, stop = np.searchsorted(self.frames, [frame, frame + 1])
        return self.points[first:stop]
