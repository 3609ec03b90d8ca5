"""Blurring, shrinking and sampling, alike for images and volumes. Sizes go x, y, z."""

from dataclasses import dataclass

import cv2
import numba
import numpy as np
from numpy.typing import NDArray

from regpose.core.geometry import Floats

Pixels = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Layer:
    """A frame at some resolution, addressed in full-resolution pixel coordinates."""

    image: Pixels  # ([z,] y, x)
    zoom: Floats  # layer pixels per frame pixel

    def at(self, points: Floats) -> Pixels:
        """Interpolate linearly at (..., ndim) points, repeating the border."""
        flat = points.reshape(-1, points.shape[-1])
        return self.around(flat, np.zeros((1, flat.shape[1]))).reshape(points.shape[:-1])

    def around(self, points: Floats, offsets: Floats, warps: Floats | None = None) -> Pixels:
        """(points, offsets) samples. Each point's offsets pass through its (ndim, ndim) warp."""
        ndim = points.shape[1]
        maps = np.broadcast_to(np.eye(ndim), (len(points), ndim, ndim)) if warps is None else warps
        centres = np.ascontiguousarray((points + 0.5) * self.zoom - 0.5)
        maps = np.ascontiguousarray(maps * self.zoom[:, None])
        return _sample(as_volume(self.image), centres, np.ascontiguousarray(offsets), maps)

    def to_frame(self, points: Floats) -> Floats:
        """Convert (..., ndim) points from this layer's pixels to the full frame's."""
        return (points + 0.5) / self.zoom - 0.5

    def blurred(self, sigma: Floats) -> "Layer":
        """Blur by a Gaussian whose width is given in the frame's pixels."""
        wide, high, *deep = np.maximum(sigma * self.zoom, 0.1).tolist()
        planes = np.empty_like(as_volume(self.image))
        size = 2 * round(2.5 * wide) + 1, 2 * round(2.5 * high) + 1
        for plane, into in zip(as_volume(self.image), planes, strict=True):
            cv2.GaussianBlur(plane, size, wide, into, high)
        if deep and (reach := round(2.5 * deep[0])):
            columns = planes.reshape(len(planes), -1)
            planes = np.asarray(cv2.GaussianBlur(columns, (1, 2 * reach + 1), 0, sigmaY=deep[0]))
        return Layer(planes.reshape(self.image.shape), self.zoom)

    def shrunk(self, pixel: Floats) -> "Layer":
        """Downsample by block averaging, to pixels at most about `pixel` wide."""
        blocks = np.maximum(np.round(pixel * self.zoom), 1)
        shape = np.maximum(np.array(self.image.shape) // blocks[::-1], 1).astype(int)
        return self.resized(tuple(shape.tolist()), cv2.INTER_AREA)

    def resized(self, shape: tuple[int, ...], interpolation: int = cv2.INTER_LINEAR) -> "Layer":
        """Return the layer resampled to this ([z,] y, x) shape."""
        if shape == self.image.shape:
            return self
        source = as_volume(self.image)
        planes = np.empty((len(source), *shape[-2:]), np.float32)
        for plane, into in zip(source, planes, strict=True):
            cv2.resize(plane, (shape[-1], shape[-2]), into, interpolation=interpolation)
        if len(shape) == 3 and shape[0] != len(planes):
            columns = planes.reshape(len(planes), -1)
            size = columns.shape[1], shape[0]
            planes = np.asarray(cv2.resize(columns, size, interpolation=interpolation))
        return Layer(planes.reshape(shape), self.zoom * np.divide(shape, self.image.shape)[::-1])


def whole(image: NDArray) -> Layer:
    """Return an image as a layer at full resolution."""
    return Layer(np.ascontiguousarray(image, np.float32), np.ones(image.ndim))


def as_volume(image: Pixels) -> Pixels:
    """Return an image or a volume with the axes (z, y, x)."""
    return image.reshape(-1, *image.shape[-2:])


def lattice(reach: int, ndim: int) -> Floats:
    """The whole offsets from -reach to reach, in the order of a ([z,] y, x) array."""
    line = np.arange(-reach, reach + 1.0)
    return np.stack(np.meshgrid(*[line] * ndim, indexing="ij")[::-1], -1).reshape(-1, ndim)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _sample(volume: Pixels, centres: Floats, offsets: Floats, maps: Floats) -> Pixels:
    deep, high, wide = volume.shape
    ndim = centres.shape[1]
    samples = np.empty((len(centres), len(offsets)), np.float32)
    for point in range(len(centres)):
        centre, warp = centres[point], maps[point]
        for sample in range(len(offsets)):
            a, b = offsets[sample, 0], offsets[sample, 1]
            x = centre[0] + warp[0, 0] * a + warp[0, 1] * b
            y = centre[1] + warp[1, 0] * a + warp[1, 1] * b
            z = 0.0
            if ndim == 3:
                c = offsets[sample, 2]
                x, y = x + warp[0, 2] * c, y + warp[1, 2] * c
                z = centre[2] + warp[2, 0] * a + warp[2, 1] * b + warp[2, 2] * c
            i, right, u = _between(x, wide)
            j, below, v = _between(y, high)
            k, behind, w = _between(z, deep)
            value = 0.0
            for side in range(ndim - 1):
                slab, share = (behind, w) if side else (k, 1 - w)
                top = volume[slab, j, i] * (1 - u) + volume[slab, j, right] * u
                bottom = volume[slab, below, i] * (1 - u) + volume[slab, below, right] * u
                value += share * (top * (1 - v) + bottom * v)
            samples[point, sample] = value
    return samples


@numba.njit(cache=True, nogil=True, inline="always")
def _between(place: float, size: int) -> tuple[int, int, float]:
    place = min(place, size - 1.0) if place > 0 else 0.0
    low = int(place)
    return low, min(low + 1, size - 1), place - low
