"""What the tracker knows of one frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from regpose.geometry import Floats
from regpose.nuclei.peaks import Relief


@dataclass(frozen=True, eq=False)
class Spots:
    """One frame's detections, in spot widths. Most of the faint ones are noise."""

    points: Floats  # (spots, ndim)
    variance: Floats  # of each position
    odds: Floats  # that it is a cell

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points)


@dataclass(frozen=True, eq=False)
class Scene:
    spots: Spots
    relief: Relief | None = None  # None where only the detections are at hand

    def brightness(self, points: Floats) -> Floats:
        """How far the points stand out, in units of the noise, and at least 1."""
        if self.relief is None:
            return np.ones(len(points))
        return np.maximum(self.relief.height_at(points * self.relief.sigma), 1)
