"""Ridge filters from the image's Hessian: Frangi's vesselness and the blob measure."""

from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from regpose.core.frames import Image
from regpose.core.geometry import Complexes, Floats, as_points
from regpose.imaging.filters import STD_PER_MAD

_BETA = 0.5  # Frangi's own value
_STRUCTURE = 2.7  # Frangi's c, in units of the noise
_LEAST_NOISE = 1e-4


class Ridges:
    """The Hessian around some points, negated and over its noise: a bright line is positive.

    Across the direction n, the curvature is `mean + (skew / n²).real`. So the eigenvalues are
    `mean ± abs(skew)`, and `skew` points along the square of a line's normal.
    """

    def __init__(
        self, image: Image, around: Complexes, margin: float, sigma: float, least_noise: float = 0
    ) -> None:
        part, self.corner = crop_around(image, around, margin + 4 * sigma)
        self._width = round(2 * sigma)
        smooth, slope, bend = _gaussian_derivatives(sigma)
        xx, xy, yy = (
            cv2.sepFilter2D(part, cv2.CV_32F, *kernels)
            for kernels in ((bend, smooth), (slope, slope), (smooth, bend))
        )
        sample = abs(yy[::3, ::3])
        sample = sample[sample > _LEAST_NOISE]  # A masked or saturated part has no noise.
        noise = STD_PER_MAD * float(np.median(sample)) if sample.size else 0
        self.noise = max(noise, least_noise, _LEAST_NOISE)
        self._hessian = cv2.merge([xx + yy, xx - yy, 2 * xy]) * np.float32(-0.5 / self.noise)

    def hide(self, centre: complex, radius: float) -> None:
        """Mask out a disc, such as a soma, whose rim resembles a ridge. Call this first."""
        at = centre - self.corner
        cv2.circle(self._hessian, (round(at.real), round(at.imag)), round(radius), (0, 0, 0), -1)

    def across(self, points: Complexes, normals: Complexes) -> Floats:
        """The curvature at (rows, ...) points, across each row's own direction."""
        at = (points - self.corner).reshape(len(points), -1).astype(np.complex64)
        places = at.view(np.float32).reshape(*at.shape, 2)
        hessian = cv2.remap(self._hessian, places, None, cv2.INTER_LINEAR)
        turn = normals**2
        weights = np.stack([abs(turn), turn.real, turn.imag], -1)
        return (np.asarray(hessian, np.float32) @ weights[..., None]).reshape(points.shape)

    @cached_property
    def lines(self) -> NDArray[np.complex64]:
        """Frangi's vesselness as the magnitude, with the square of the line's normal as phase."""
        mean, spread, structure = self._invariants
        ratio = (mean - spread) / np.maximum(mean + spread, 1e-3)
        vesselness = np.exp(ratio**2 / (-2 * _BETA**2)) * structure * (mean > 0)
        skew = self._hessian[..., 1:] * (vesselness / np.maximum(spread, 1e-6))[..., None]
        return skew.view(np.complex64)[..., 0]

    @cached_property
    def blobs(self) -> NDArray[np.float32]:
        """High only where the image falls away in both directions, as at a fork (eq. 6)."""
        mean, spread, structure = self._invariants
        both = np.sqrt((mean - spread).clip(0) * (mean + spread).clip(0)) / _STRUCTURE
        return (1 - np.exp(both / (-2 * _BETA**2))) * structure

    def nearness(self, poses: Complexes) -> Floats:
        """For each row of points, about the share of them that lie near a line."""
        at = (poses - self.corner).astype(np.complex64)
        return cv2.remap(self._near_lines, at.real.copy(), at.imag.copy(), cv2.INTER_NEAREST).mean(
            1
        )

    def covered(self, segments: Complexes) -> float:
        """Return the length of bright ridge under these (segments, 2), counting overlaps once."""
        ends = (16 * as_points(segments - self.corner)).clip(-1e6, 1e6).round().astype(np.int32)
        under = np.zeros(self.lines.shape, np.uint8)
        cv2.polylines(under, ends, False, 1, self._width, shift=4)  # type: ignore[call-overload]
        return float((abs(self.lines[under.view(bool)]) ** 2).sum()) / self._width

    def patches(self, layer: NDArray, points: Complexes, steps: NDArray[np.integer]) -> NDArray:
        """(points, steps²): a layer's values on a square grid about each point; 0 outside."""
        at, reach = points - self.corner, 2 * int(steps[-1]) + 1
        padded = np.pad(layer, reach)
        windows = np.lib.stride_tricks.sliding_window_view(padded, (reach, reach))
        rows, columns = (
            (axis.round().astype(int) + reach - steps[-1]).clip(0, size - 1)
            for axis, size in zip((at.imag, at.real), windows.shape, strict=False)
        )
        stride = int(steps[1] - steps[0])
        return windows[..., ::stride, ::stride][rows, columns].reshape(len(points), -1)

    @cached_property
    def _near_lines(self) -> NDArray[np.float32]:
        return np.asarray(cv2.dilate(abs(self.lines), np.ones((5, 5))), np.float32)

    @cached_property
    def _invariants(self) -> tuple[NDArray[np.float32], ...]:
        mean, real, imaginary = (np.asarray(part, np.float32) for part in cv2.split(self._hessian))
        spread = np.asarray(cv2.magnitude(real, imaginary), np.float32)
        return mean, spread, 1 - np.exp((mean**2 + spread**2) / -(_STRUCTURE**2))


def crop_around(
    image: Image, around: Complexes, margin: float
) -> tuple[NDArray[np.float32], complex]:
    """The part of an image within `margin` of some points, never empty, and its first pixel."""
    left, right, top, bottom = (
        int(np.clip(end, 0, size - 1))
        for axis, size in ((around.real, image.shape[1]), (around.imag, image.shape[0]))
        for end in (axis.min() - margin, axis.max() + margin + 1)
    )
    return image[top : bottom + 1, left : right + 1].astype(np.float32), complex(left, top)


def _gaussian_derivatives(sigma: float) -> tuple[Floats, Floats, Floats]:
    x = np.arange(-np.ceil(4 * sigma), np.ceil(4 * sigma) + 1)
    smooth = np.exp(-0.5 * (x / sigma) ** 2)
    smooth /= smooth.sum()
    bend = (x**2 - smooth @ x**2) / sigma**4 * smooth  # Sums to 0, so brightness does not count.
    return smooth, x / sigma**2 * smooth, bend
