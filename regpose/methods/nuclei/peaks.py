"""Difference-of-Gaussians peak detection, with heights in units of the local noise."""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np

from regpose.core.geometry import Flags, Floats, Indices
from regpose.imaging.filters import STD_PER_MAD
from regpose.methods.nuclei.filters import Layer, Pixels, as_volume, lattice, whole

FILTER_WIDTH = 0.85  # of a spot's width: slightly sharper separates close pairs
_SURROUND = 3.0
_FAINTEST = {2: 2.7, 3: 3.3}  # Noise makes more peaks in a volume.
_ROUNDING_NOISE = 0.3  # grey levels


@dataclass(frozen=True, eq=False)
class Peaks:
    """Peaks: (peaks, ndim) pixels, heights over the noise, and variances in spot widths²."""

    points: Floats  # (peaks, ndim), in pixels
    height: Floats  # in units of the noise
    variance: Floats  # of the position, in squared spot widths


class DoGResponse:
    """One frame, filtered for spots of the widths `sigma`."""

    def __init__(self, image: Pixels, sigma: Floats) -> None:
        self.sigma = sigma
        self.sharp = whole(image).shrunk(sigma / 2.5)
        self.size = np.divide(self.sharp.image.shape[::-1], self.sharp.zoom)
        self._levels = [self.sharp.blurred(FILTER_WIDTH * sigma)]

    def level(self, index: int) -> Layer:
        """Smooth enough to be sampled at steps of 2^index spot widths."""
        while len(self._levels) <= index:
            step = self.sigma * 2 ** len(self._levels)
            self._levels.append(self._levels[-1].shrunk(step / 2).blurred(0.45 * step))
        return self._levels[index]

    @cached_property
    def surround(self) -> Layer:
        """The wider of the two Gaussians: the local background."""
        return self.level(1).shrunk(2 * self.sigma).blurred(_SURROUND * self.sigma)

    @cached_property
    def response(self) -> Layer:
        """A difference of Gaussians."""
        smooth = self.level(0)
        return Layer(smooth.image - self.surround.resized(smooth.image.shape).image, smooth.zoom)

    @cached_property
    def noise(self) -> Layer:
        """The response's local noise. Photon noise grows with the glow behind the spots."""
        image, zoom = self.sharp.image, self.sharp.zoom
        rows = image[..., ::2, :]
        curvature = np.abs(np.diff(rows, 2)) if rows.shape[-1] > 2 else np.zeros_like(rows)
        rough = Layer(curvature, zoom * np.divide(curvature.shape, image.shape)[::-1])
        rough = rough.shrunk(3 * self.sigma).blurred(4 * self.sigma)
        # A second difference of unit noise has a mean size of sqrt(12 / π).
        pixel_noise = np.maximum(rough.image, rough.image.mean() / 2) * np.sqrt(np.pi / 12)
        averaged = np.maximum(2 * np.sqrt(np.pi) * FILTER_WIDTH * self.sigma * zoom, 1).prod()
        noise = Layer(np.maximum(pixel_noise, _ROUNDING_NOISE) / averaged**0.5, rough.zoom)
        return Layer((noise.image * self._excess(noise)).astype(np.float32), noise.zoom)

    def _excess(self, noise: Layer) -> float:
        """Return the factor by which the response exceeds pixel noise, as in a compressed video."""
        probes = np.random.default_rng(0).random((2000, len(self.size))) * (self.size - 1)
        spread = STD_PER_MAD * np.median(np.abs(self.height_at(probes, noise)))
        return max(1.0, float(spread) / 1.5)

    def holds(self, points: Floats) -> Flags:
        """Which of the points, in pixels, have their whole spot in the frame."""
        margin = 1.5 * self.sigma
        return np.asarray(((points >= margin) & (points < self.size - margin)).all(1))

    def height_at(self, points: Floats, noise: Layer | None = None) -> Floats:
        """Return the response over its noise, at (points, ndim) pixels."""
        return self.response.at(points) / (noise or self.noise).at(points)

    def peaks(self) -> Peaks:
        """Return the response's local maxima that rise above the noise, with subpixel positions."""
        ndim, response = len(self.sigma), self.response
        least = _FAINTEST[ndim] * float(self.noise.image.min())
        points = local_maxima(response, least)
        points = points[self.height_at(points) >= _FAINTEST[ndim]]
        shift, curvature = _peak_shape(response, points)
        # Position error is the noise of the slope divided by the peak's curvature.
        slope_noise = self.noise.at(points)[:, None] / (2**0.5 * FILTER_WIDTH)
        variance = ((slope_noise / (curvature * self.sigma**2)) ** 2).clip(max=1).mean(1)
        return Peaks(points + shift, self.height_at(points), variance)


def local_maxima(layer: Layer, least: float) -> Floats:
    """The pixels above `least` that no neighbour exceeds, in the frame's coordinates."""
    places = np.unravel_index(_maxima(as_volume(layer.image), least), layer.image.shape)
    return layer.to_frame(np.stack(places[::-1], -1).astype(float))


def _peak_shape(layer: Layer, points: Floats) -> tuple[Floats, Floats]:
    """Fit a quadratic at each peak. Return its subpixel offset and its curvature per axis."""
    ndim = points.shape[1]
    steps = lattice(1, ndim)
    products = (steps[:, :, None] * steps[:, None]).reshape(len(steps), -1) / 2
    terms = np.column_stack([steps, products, np.ones(len(steps))])
    fitted = layer.around(points, steps / layer.zoom) @ np.linalg.pinv(terms).T
    slope, bend = fitted[:, :ndim], -fitted[:, ndim:-1].reshape(-1, ndim, ndim)
    along = np.maximum(np.einsum("nii->ni", bend), 1e-6)
    steadied = bend + np.eye(ndim) * (0.05 * along.max(1) + 1e-6)[:, None, None]
    shift = np.linalg.solve(steadied, slope[..., None])[..., 0]
    return shift.clip(-0.7, 0.7) / layer.zoom, along * layer.zoom**2


@numba.njit(cache=True, nogil=True)
def _maxima(volume: Pixels, least: float) -> Indices:
    deep, high, wide = volume.shape
    found = []
    for z in range(deep):
        for y in range(high):
            row = volume[z, y]
            for x in range(wide):
                value = row[x]
                if value <= least or value < row[min(x + 1, wide - 1)]:
                    continue
                if (x == 0 or value > row[x - 1]) and _is_highest(volume, z, y, x):
                    found.append((z * high + y) * wide + x)
    return np.array(found, np.int64)


@numba.njit(cache=True, nogil=True)
def _is_highest(volume: Pixels, z: int, y: int, x: int) -> bool:
    value = volume[z, y, x]
    for k in range(max(z - 1, 0), min(z + 2, volume.shape[0])):
        for j in range(max(y - 1, 0), min(y + 2, volume.shape[1])):
            for i in range(max(x - 1, 0), min(x + 2, volume.shape[2])):
                other = volume[k, j, i]
                if other > value or (other == value and (k, j, i) < (z, y, x)):
                    return False
    return True
