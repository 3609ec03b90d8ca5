"""Foveated descriptors: where their samples lie, and how much each counts."""

from dataclasses import dataclass

import numpy as np

from regpose.core.geometry import Floats

CONTRAST_FLOOR = 2.0
"""Grey levels, added to every descriptor as one more sample. Noise in a flat patch then counts for
little, two flat patches match, and correlation never divides by zero."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A descriptor's samples, which crowd towards its centre."""

    offsets: Floats  # (samples, x y [z]), in the pixels of `level`
    weights: Floats  # (samples,), summing to 1
    level: int  # the image level that it samples

    @property
    def radius(self) -> float:
        """The descriptor's half width, in the frame's pixels."""
        return float(np.abs(self.offsets[:, 0]).max()) * 2**self.level

    @property
    def zoom(self) -> Floats:
        """From the frame's pixels to the level's, along each axis. Slices are never merged."""
        return np.array([0.5**self.level, 0.5**self.level, 1.0])[: self.offsets.shape[1]]


def foveated_grid(patch_px: float, ndim: int, coarseness: int, slice_px: float = 1.0) -> Grid:
    """The grid of a patch `patch_px` wide, doubled `coarseness` times.

    It reads the image level at which its samples are a pixel or two apart, which blurs a coarse
    descriptor as much as it is widened. `slice_px` is a slice's thickness in pixel widths.
    """
    even = np.linspace(-1, 1, 9 if ndim == 2 else 5)
    line = even * (0.6 + 0.4 * np.abs(even))
    unit = np.stack(np.meshgrid(*[line] * ndim, indexing="ij"), -1).reshape(-1, ndim)
    squared = (unit**2).sum(1)
    unit, weights = unit[squared <= 1.4], np.exp(-squared[squared <= 1.4])
    radius = patch_px / 2 * 2**coarseness
    level = max(0, int(np.log2(radius / 4)))
    reach = np.array([radius / 2**level, radius / 2**level, max(1.0, radius / slice_px)])
    return Grid(unit * reach[:ndim], weights / weights.sum(), level)
