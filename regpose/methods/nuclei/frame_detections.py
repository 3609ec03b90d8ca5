"""The detections of one frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from regpose.core.geometry import Floats
from regpose.methods.nuclei.linking import Objects
from regpose.methods.nuclei.peaks import DoGResponse


@dataclass(frozen=True, eq=False)
class Spots:
    """One frame's detections, in spot widths. Most of the faint ones are noise."""

    points: Floats  # (spots, ndim)
    variance: Floats  # of each position
    odds: Floats  # odds that each is a cell
    looks: Floats | None = None  # of resolved nuclei, as `Objects` has them

    @property
    def objects(self) -> Objects:
        """The detections as resolved nuclei, with their size and brightness."""
        assert self.looks is not None
        return Objects(self.points, self.looks)

    @cached_property
    def tree(self) -> KDTree:
        """A k-d tree of the points."""
        return KDTree(self.points)


@dataclass(frozen=True, eq=False)
class FrameDetections:
    """A frame's spots, and its filtered image if it has one."""

    spots: Spots
    dog: DoGResponse | None = None  # None where only the detections are at hand

    def brightness(self, points: Floats) -> Floats:
        """Return the signal-to-noise ratio at the points, floored at 1."""
        if self.dog is None:
            return np.ones(len(points))
        return np.maximum(self.dog.height_at(points * self.dog.sigma), 1)
