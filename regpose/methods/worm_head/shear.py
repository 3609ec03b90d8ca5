"""Slices are exposed one after another, so a moving head is sheared. This undoes it."""

from itertools import pairwise

import cv2
import numpy as np
from scipy.spatial.distance import cdist

from regpose.core.geometry import Floats
from regpose.imaging.filters import vertex

_PEAKS = 40
_LEAST_PAIRS = 4
_LEAST_HEIGHT = 0.2  # of the volume's brightest peak
_FURTHEST = 2.0  # nucleus widths, from one slice to the next


def slice_shifts(volume: Floats, width: float) -> Floats:
    """(slices, xy): how far each lies from the middle one, by the peaks that neighbours share."""
    smooth = blur_and_shift(volume, 0.6 * width, np.zeros((len(volume), 2)))
    floor = float(np.median(smooth[:, ::4, ::4]))
    least = floor + _LEAST_HEIGHT * (smooth.max() - floor)
    peaks = [_peaks(plane, least) for plane in smooth]
    steps = [_step(*pair, _FURTHEST * width) for pair in pairwise(peaks)]
    shifts = np.cumsum([np.zeros(2), *steps], 0)
    return shifts - shifts[len(shifts) // 2]


def blur_and_shift(volume: Floats, sigma: float, shifts: Floats) -> Floats:
    """Each slice blurred and moved back by its shift. An off-centre kernel does both at once."""
    reach = int(3 * sigma + np.abs(shifts).max()) + 1
    kernels = np.exp(-0.5 * ((np.arange(-reach, reach + 1) - shifts[..., None]) / sigma) ** 2)
    kernels /= kernels.sum(-1, keepdims=True)
    kernels[kernels < 1e-6] = 0  # denormal numbers are slow
    result = np.empty_like(volume)
    for plane, (along_x, along_y), into in zip(volume, kernels, result, strict=True):
        cv2.sepFilter2D(plane, -1, along_x, along_y, into)
    return result


def shift_at(shifts: Floats, points: Floats) -> Floats:
    """(points, xyz): add it to shear points as the volume is, or subtract it to undo that."""
    x, y = (np.interp(points[:, 2], np.arange(len(shifts)), column) for column in shifts.T)
    return np.c_[x, y, np.zeros(len(points))]


def _peaks(plane: Floats, least: float) -> Floats:
    tops = (plane > least) & (plane == cv2.dilate(plane, np.ones((3, 3), np.uint8)))
    tops[[0, -1]] = tops[:, [0, -1]] = False
    y, x = np.divmod(np.flatnonzero(tops), plane.shape[1])
    best = np.argsort(-plane[y, x])[:_PEAKS]
    y, x = y[best], x[best]
    dx = vertex(plane[y, x - 1], plane[y, x], plane[y, x + 1])
    return np.c_[x + dx, y + vertex(plane[y - 1, x], plane[y, x], plane[y + 1, x])]


def _step(lower: Floats, upper: Floats, furthest: float) -> Floats:
    first, second = np.nonzero(cdist(lower, upper) < furthest)
    return np.median(upper[second] - lower[first], 0) if len(first) >= _LEAST_PAIRS else np.zeros(2)
