"""The cells of one volume, and the unit of length in which the method works.

That unit is the *spacing*: the usual distance from a cell to its nearest neighbour. Every length in
this package is in spacings unless its name says otherwise, so no constant depends on a microscope.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from regpose.core.geometry import Floats, Indices
from regpose.imaging.neighbours import nearest_gaps

FEWEST_CELLS = 12
"""Fewer cells cannot be identified by their arrangement."""


class NoConstellation(Exception):
    """The volumes have too few cells in common."""


@dataclass(frozen=True, eq=False)
class Cloud:
    """(cells, xyz) positions and log brightness. `pins` pairs labelled neurons with cells."""

    points: Floats  # (cells, xyz)
    brightness: Floats  # (cells,): log brightness, relative to the bright cells; 0 if unknown
    pins: tuple[Indices, Indices] = (np.empty(0, int), np.empty(0, int))
    """The labels: atlas neurons, and the cell that each lies on."""

    def __len__(self) -> int:
        return len(self.points)

    @property
    def weights(self) -> Floats:
        """Each cell's weight in registration. A dim spot is more likely to be other tissue."""
        return np.exp(0.5 * np.minimum(self.brightness, 0))

    def at(self, points: Floats) -> Self:
        """Return the same cells at other (cells, xyz) positions."""
        return replace(self, points=points)


def spacing_of(volumes: Sequence[Floats]) -> float:
    """The median distance to the nearest other point, in these volumes' own unit."""
    distinct = [np.unique(points, axis=0) for points in volumes]
    gaps = [nearest_gaps(points) for points in distinct if len(points) > 1]
    return float(np.median(np.concatenate(gaps)))


def evenly(numbers: Sequence[int], count: int) -> list[int]:
    """At most `count` of these, spread over the list."""
    places = np.linspace(0, len(numbers), min(count, len(numbers)), endpoint=False)
    return [numbers[int(place)] for place in places]
