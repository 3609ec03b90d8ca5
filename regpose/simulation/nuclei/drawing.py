"""Paints Gaussian blobs whose sizes and angles wobble: sharp ones for cells, wide ones for haze."""

from dataclasses import dataclass
from typing import Self

import numba
import numpy as np
from scipy.spatial.transform import Rotation

from regpose.core.geometry import Floats
from regpose.simulation.nuclei.motion import oscillations

_SIZE_WOBBLE, _ANGLE_WOBBLE = 0.05, np.pi / 30
_REACH = 4.0  # standard deviations, past which a blob has 0.03% of its height
_SLICE_BLUR = 0.5  # of a thick slice, so that no cell can hide between two


@dataclass(frozen=True, eq=False)
class Blobs:
    """Gaussian blobs. The centres, sizes and angles have the axes (frames, blobs, ...)."""

    centres: Floats  # (frames, blobs, ndim), in voxels
    sizes: Floats  # the same shape: standard deviations along the blob's own axes, in pixels
    angles: Floats  # (frames, blobs, 1 or 3)
    voxel: Floats  # (ndim,), in pixels

    @classmethod
    def along(
        cls, rng: np.random.Generator, centres: Floats, sizes: tuple[float, float], voxel: Floats
    ) -> Self:
        """Return blobs on these (frames, blobs, ndim) paths, with sizes in the given range."""
        frames, count, ndim = centres.shape
        turns = (count, 1 if ndim == 2 else 3)
        swelling = 1 + _SIZE_WOBBLE * oscillations(rng, frames, (count, ndim))
        angles = rng.uniform(0, np.pi, turns) + _ANGLE_WOBBLE * oscillations(rng, frames, turns)
        return cls(centres, rng.uniform(*sizes, (count, ndim)) * swelling, angles, voxel)

    def covariances(self, frame: int) -> Floats:
        """(blobs, ndim, ndim), in voxels."""
        ndim = len(self.voxel)
        turns = Rotation.from_euler("z" if ndim == 2 else "xyz", self.angles[frame]).as_matrix()
        axes = turns[:, :ndim, :ndim] * self.sizes[frame][:, None] / self.voxel[:, None]
        blur = _SLICE_BLUR**2 * (1 - self.voxel**-2.0).clip(min=0)
        return axes @ axes.swapaxes(1, 2) + np.diag(blur)

    def sharp(self, frame: int, heights: Floats, shape: tuple[int, ...]) -> Floats:
        """Their sum, on a ([z,] y, x) image."""
        return _paint(shape, self.centres[frame], self.covariances(frame), heights)

    def smooth(self, frame: int, shape: tuple[int, ...]) -> Floats:
        """The same for wide blobs of height 1, which need painting only on a coarse grid."""
        steps = (self.sizes[0].min() / 2.5 / self.voxel).clip(min=1)
        coarse = tuple(((np.array(shape) - 1) // steps[::-1]).astype(int) + 2)
        centres, spreads = self.centres[frame], self.covariances(frame) / np.outer(steps, steps)
        image = _paint(coarse, centres / steps, spreads, np.ones(len(centres)))
        for axis, step in enumerate(steps):  # x first, since it is the slowest to gather along
            image = _stretch(image, -1 - axis, shape[-1 - axis], step)
        return image


def _stretch(image: Floats, axis: int, count: int, step: float) -> Floats:
    share, before = np.modf(np.arange(count) / step)
    weights = share.astype(np.float32).reshape(-1, *[1] * (-1 - axis))
    slopes = np.diff(image, axis=axis, append=np.float32(0)).take(before.astype(int), axis)
    slopes *= weights
    slopes += image.take(before.astype(int), axis)
    return slopes


def _paint(shape: tuple[int, ...], centres: Floats, spreads: Floats, heights: Floats) -> Floats:
    """An image is painted as a volume of one slice."""
    (count, ndim), volume = centres.shape, np.zeros((1, *shape)[-3:], np.float32)
    at, covariances = np.zeros((count, 3)), np.tile(np.eye(3), (count, 1, 1))
    at[:, :ndim], covariances[:, :ndim, :ndim] = centres, spreads
    reach, sides = _REACH * np.sqrt(covariances.diagonal(0, 1, 2)), volume.shape[::-1]
    starts, stops = (np.ceil(end).clip(0, sides).astype(int) for end in (at - reach, at + reach))
    _add_blobs(volume, at, np.linalg.inv(covariances), heights.astype(float), starts, stops)
    return volume.reshape(shape)


@numba.njit(cache=True, nogil=True)
def _add_blobs(
    volume: Floats,
    at: Floats,
    forms: Floats,
    heights: Floats,
    starts: np.ndarray,
    stops: np.ndarray,
) -> None:
    for n in range(len(at)):
        form = forms[n]
        for z in range(starts[n, 2], stops[n, 2]):
            for y in range(starts[n, 1], stops[n, 1]):
                dy, dz = y - at[n, 1], z - at[n, 2]
                linear = 2 * (form[0, 1] * dy + form[0, 2] * dz)
                constant = form[1, 1] * dy * dy + 2 * form[1, 2] * dy * dz + form[2, 2] * dz * dz
                for x in range(starts[n, 0], stops[n, 0]):
                    dx = x - at[n, 0]
                    squared = (form[0, 0] * dx + linear) * dx + constant
                    if squared < _REACH**2:
                        volume[z, y, x] += heights[n] * np.exp(-squared / 2)
