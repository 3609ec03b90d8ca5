"""Nuclei as regions where all three eigenvalues of the Hessian are negative, split by watershed."""

from itertools import product
from typing import NamedTuple

import cv2
import numpy as np

from regpose.core.geometry import Flags, Floats, Indices
from regpose.imaging.filters import STD_PER_MAD
from regpose.methods.worm_head.shear import blur_and_shift, shift_at, slice_shifts

_SMOOTHING = 0.55  # of a nucleus's width
_WIDEST_PX = 1.75  # Wider nuclei are binned, for speed.
_NOISE_SIGMAS = 5.0
_BRIGHT_RANK = 12  # The cell of this rank stands for the volume's bright ones.
_DIMMEST = 0.04  # of that cell's curvature
_MOST_CELLS = 260
_CORE = 0.5  # of a cell's peak curvature; what lies above it gives the centre
_AROUND = np.array(list(product((-1, 0, 1), repeat=3)))


class Segmentation(NamedTuple):
    """A volume's (cells, xyz) nuclei and their log brightness, with each slice's shift."""

    points: Floats  # (cells, xyz) in the volume's own voxels
    brightness: Floats  # (cells,): the logarithm, against the bright cells
    shifts: Floats  # (slices, xy): the shear
    sharpness: float  # the bright cells' curvature over their height


def segment(volume: Floats, widths: Floats, arena: Flags | None = None) -> Segmentation:
    """The nuclei of a float32 (z, y, x) volume, whose images are `widths` voxels wide."""
    factor = max(1, int(widths[0] / _WIDEST_PX))
    volume, widths = _bin_pixels(volume, factor), widths / [factor, factor, 1]
    shifts = slice_shifts(volume, widths[0])
    smooth = _blurred_in_depth(blur_and_shift(volume, _SMOOTHING * widths[0], shifts), widths[2])
    smooth = np.pad(smooth, 1, "edge")
    curvature = _curvature(smooth, widths)
    voxels = _domes(
        smooth, np.flatnonzero(curvature > 0.5 * (least := _least_curvature(curvature)))
    )
    peaks, centres = _watershed(curvature, voxels)
    points = centres + shift_at(shifts, centres)
    points[:, :2] = (points[:, :2] + 0.5) * factor - 0.5
    heights = curvature.ravel()[peaks].astype(float)
    if arena is not None:
        x, y = points[:, :2].round().clip(0, np.array(arena.shape[::-1]) - 1).astype(int).T
        heights[~arena[y, x]] = 0
    order = np.argsort(-heights)[: min(_MOST_CELLS, (heights > least).sum())]
    if not len(order):
        return Segmentation(points[:0], heights[:0], shifts * factor, 0.0)
    bright = order[:_BRIGHT_RANK]
    order = order[heights[order] > _DIMMEST * heights[bright[-1]]]
    above = smooth.ravel()[peaks[bright]] - np.median(smooth[:, ::4, ::4])
    sharpness = float(np.median(heights[bright] / np.maximum(above, 1e-12)))
    brightness = np.log(heights[order] / heights[bright[-1]])
    return Segmentation(points[order], brightness, shifts * factor, sharpness)


def _bin_pixels(volume: Floats, factor: int) -> Floats:
    if factor == 1:
        return volume
    height, width = np.array(volume.shape[1:]) // factor
    whole = volume[:, : height * factor, : width * factor]
    return np.array([cv2.resize(p, (width, height), interpolation=cv2.INTER_AREA) for p in whole])


def _blurred_in_depth(volume: Floats, width: float) -> Floats:
    kernel = cv2.getGaussianKernel(2 * int(3 * _SMOOTHING * width + 1) + 1, _SMOOTHING * width)
    blurred = cv2.filter2D(volume.reshape(len(volume), -1), -1, kernel)
    return np.asarray(blurred, volume.dtype).reshape(volume.shape)


def _curvature(padded: Floats, widths: Floats) -> Floats:
    """Minus the Hessian's trace, with each axis in nucleus widths; 0 in the padding."""
    across, deep = float(widths[0] ** 2), float(widths[2] ** 2)
    kernel = -across * np.array([[0, 1, 0], [1, -4 - 2 * deep / across, 1], [0, 1, 0]])
    flat = cv2.filter2D(padded.reshape(-1, padded.shape[2]), -1, kernel)
    result = np.asarray(flat, padded.dtype).reshape(padded.shape)
    result[1:-1] -= deep * (padded[:-2] + padded[2:])
    result[[0, -1]] = result[:, [0, -1]] = result[:, :, [0, -1]] = 0
    return result


def _least_curvature(curvature: Floats) -> float:
    """Return a threshold that noise rarely exceeds; 0 if the background was set to zero."""
    noise = STD_PER_MAD * np.median(np.abs(curvature[1:-1, 1:-1:3, 1:-1:3]))
    return float(max(_NOISE_SIGMAS * noise, 1e-3 * curvature.max()))


def _strides(volume: Floats) -> Indices:
    return np.array(volume.strides) // volume.itemsize


def _domes(smooth: Floats, voxels: Indices) -> Indices:
    """Those voxels whose Hessian is negative definite, by Sylvester's criterion."""
    flat, (z, y, x) = smooth.ravel(), _strides(smooth)

    def bend(step: int) -> Floats:
        return (flat[voxels + step] + flat[voxels - step] - 2 * flat[voxels]).astype(float)

    xx, yy, zz = bend(x), bend(y), bend(z)
    xy, xz, yz = ((bend(a + b) - bend(a - b)) / 4 for a, b in ((x, y), (x, z), (y, z)))
    minor = xx * yy - xy**2
    determinant = zz * minor - xx * yz**2 - yy * xz**2 + 2 * xy * xz * yz
    return voxels[(xx < 0) & (minor > 0) & (determinant < 0)]


def _watershed(curvature: Floats, voxels: Indices) -> tuple[Indices, Floats]:
    """Return each basin's peak voxel and (x, y, z) centre, by steepest ascent.

    Unlike a flooding watershed, this visits only the few voxels that lie in nuclei.
    """
    heights, rows = curvature.ravel()[voxels], np.arange(len(voxels))
    around = voxels[:, None] + _AROUND @ _strides(curvature)
    places = np.searchsorted(voxels, around).clip(max=len(voxels) - 1)
    uphill = places[rows, np.where(voxels[places] == around, heights[places], -np.inf).argmax(1)]
    while (uphill != uphill[uphill]).any():
        uphill = uphill[uphill]
    peaks, basin = np.unique(uphill, return_inverse=True)
    weights = np.maximum(heights - _CORE * heights[uphill], 0)
    axes = np.unravel_index(voxels, curvature.shape)[::-1]
    sums = np.stack([np.bincount(basin, weights * (axis - 1)) for axis in axes], 1)
    return voxels[peaks], sums / np.bincount(basin, weights)[:, None]
