"""From heatmaps to candidates: the few positions where a keypoint may be."""

from typing import NamedTuple

import numpy as np
from numba import njit

from regpose.core.geometry import Floats, Indices
from regpose.methods.pose.detection.views import STRIDE, Points

_DEPTH = 11.0  # Cells whose logits lie this far below a map's highest are taken as empty.
_SHIFTS = 3

_compiled = njit(cache=True, nogil=True, error_model="numpy")


class Peaks(NamedTuple):
    """Each array is (..., peaks), the strongest first. Missing peaks have a `mass` of 0."""

    points: Points  # in view pixels
    mass: Floats  # the probability in the peak's 3 × 3 cells
    width: Floats  # the peak's standard deviation, in view pixels
    cells: Indices  # the flat index of its highest cell
    log_total: Floats  # (...,) the logarithm of the sum of exp(logits)


def find_peaks(logits: Floats, count: int, radius_px: float) -> Peaks:
    """Return the `count` highest local maxima of the softmax of each (..., y, x) map.

    A peak's position is the centre of the probability within about `radius_px` view pixels of it,
    which lies nearer the truth than the maximum does when the network is unsure.
    """
    maps = np.ascontiguousarray(logits, np.float32).reshape(-1, *logits.shape[-2:])
    points, mass, width, cells, log_total = _find_peaks(maps, count, radius_px / STRIDE)
    found = STRIDE * points, mass, STRIDE * width, cells, log_total
    return Peaks._make(each.reshape(logits.shape[:-2] + each.shape[1:]) for each in found)


@_compiled
def _find_peaks(
    maps: Floats, count: int, radius: float
) -> tuple[Points, Floats, Floats, Indices, Floats]:
    total, height, width = maps.shape
    points, cells = np.zeros((total, count), np.complex128), np.zeros((total, count), np.int64)
    mass, widths, log_total = np.zeros((total, count)), np.ones((total, count)), np.zeros(total)
    odds = np.zeros((height + 2, width + 2))  # The border saves checking the indices.
    lit, heights = np.empty(height * width, np.int64), np.empty(height * width)
    for n in range(total):
        logits, top, summed, used = maps[n].ravel(), maps[n, 0, 0], 0.0, 0
        for value in logits:
            top = max(top, value)
        for cell in range(len(logits)):
            if logits[cell] > top - _DEPTH:
                value = np.exp(logits[cell] - top)
                odds[cell // width + 1, cell % width + 1], lit[used] = value, cell
                summed, used = summed + value, used + 1
        log_total[n] = top + np.log(summed + 1e-30)
        for i in range(used):
            heights[i] = _height_if_maximum(odds, lit[i] // width + 1, lit[i] % width + 1)
        found = 0
        for _ in range(used):
            best = heights[:used].argmax()
            if found == count or heights[best] == 0:
                break
            heights[best] = 0
            y, x = lit[best] // width + 1, lit[best] % width + 1
            point = _centre_of_mass(odds, y, x, radius) - (1 + 1j)
            share, spread = _mass_and_width(odds, y, x)
            row = 0
            while row < found and abs(points[n, row] - point) > 1:
                row += 1
            mass[n, row] = min(1.0, mass[n, row] + share / summed)  # Two maxima may share a centre.
            if row == found:
                points[n, row], widths[n, row], cells[n, row] = point, spread, lit[best]
                found += 1
        for row in range(max(found, 1), count):
            points[n, row], cells[n, row] = points[n, 0], cells[n, 0]
        for i in range(used):
            odds[lit[i] // width + 1, lit[i] % width + 1] = 0
    return points, mass, widths, cells, log_total


@_compiled
def _height_if_maximum(odds: Floats, y: int, x: int) -> float:
    for row in range(y - 1, y + 2):
        for column in range(x - 1, x + 2):
            if odds[row, column] > odds[y, x]:
                return 0.0
    return odds[y, x]


@_compiled
def _centre_of_mass(odds: Floats, y: int, x: int, radius: float) -> complex:
    """Mean shift from one cell, with a biweight kernel whose standard deviation is `radius`."""
    centre, reach = complex(x, y), 2.8 * radius
    for _ in range(_SHIFTS):
        moment, total = 0j, 1e-30
        top, left = max(0, int(centre.imag - reach) + 1), max(0, int(centre.real - reach) + 1)
        for row in range(top, min(odds.shape[0], int(centre.imag + reach) + 1)):
            for column in range(left, min(odds.shape[1], int(centre.real + reach) + 1)):
                away = complex(column, row) - centre
                near = max(0.0, 1 - (away.real**2 + away.imag**2) / reach**2)
                weight = odds[row, column] * near * near
                moment, total = moment + weight * away, total + weight
        centre += moment / total
    return centre


@_compiled
def _mass_and_width(odds: Floats, y: int, x: int) -> tuple[float, float]:
    """The sum of 3 × 3 cells, and the standard deviation of the Gaussian through them."""
    above = odds[y - 1, x - 1] + odds[y - 1, x] + odds[y - 1, x + 1]
    level = odds[y, x - 1] + odds[y, x] + odds[y, x + 1]
    below = odds[y + 1, x - 1] + odds[y + 1, x] + odds[y + 1, x + 1]
    left = odds[y - 1, x - 1] + odds[y, x - 1] + odds[y + 1, x - 1]
    right = odds[y - 1, x + 1] + odds[y, x + 1] + odds[y + 1, x + 1]
    total = above + level + below
    variances = _variance(above, level, below) + _variance(left, total - left - right, right)
    return total, np.sqrt(variances / 2)


@_compiled
def _variance(before: float, centre: float, after: float) -> float:
    floor = 0.004 * centre
    return 1 / max(np.log(centre**2 / (max(before, floor) * max(after, floor))), 0.2)
