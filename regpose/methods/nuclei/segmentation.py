"""Segmenting resolved nuclei: those wide enough to show a flat or textured inside and an edge."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from skimage.morphology import h_maxima
from skimage.segmentation import watershed

from regpose.core.frames import Image
from regpose.core.geometry import Flags, Floats, Indices
from regpose.methods.nuclei.filters import Layer, Pixels, whole

# Lengths are in typical radii.
_PIXEL, _SMOOTHING, _BACKGROUND_REACH, _PEAK_REACH = 1 / 7, 1 / 9, 4.0, 0.6
_SPECKLE = 0.25  # Finer texture is averaged, so that its peaks do not set the threshold.
_NECK = 0.08  # how much narrower than both a neck must be, to part two nuclei
_EDGE_LEVEL = 0.45  # of the way from the background to the nearby peak
_LEAST_SNR, _LEAST_SHARE_OF_USUAL = 6.0, 0.02
_LEAST_RADIUS, _RIM = 0.35, 0.15
_CUT_OFF = 0.8  # A centre this near the border, in its own radii, is of a nucleus that is cut off.


@dataclass(frozen=True, eq=False)
class Nuclei:
    """One frame's nuclei."""

    points: Floats  # (nuclei, ndim) centroids, in pixels
    radii: Floats  # of a ball of the same size, in typical radii
    brightness: Floats  # the mean above the background
    cut_off: Flags  # by the image's border
    edge_contrast: float
    """The share of their brightness that falls away at the edge: 0.2 for a Gaussian spot."""


def segment(image: Image, radius: Floats) -> Nuclei:
    """Threshold each nucleus at its own level, and part those that touch with a watershed.

    `radius` is the typical one along x, y and perhaps z, in pixels.
    """
    if image.ndim == 3 and len(image) < 2 * radius[2]:
        return _in_thin_stack(image, radius)
    small = whole(image).shrunk(_PIXEL * radius)
    pixel = (1 / (small.zoom * radius))[::-1]  # in radii, in the order of the array's axes
    smooth = small.blurred(_SMOOTHING * radius)
    light = smooth.image - _background(smooth, radius)
    mask = _foreground(light, pixel)
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask, pixel), _PIXEL / pixel)
    seeds, _ = ndimage.label(h_maxima(depth, _NECK) & mask, np.ones((3,) * mask.ndim))
    return _measure_regions(watershed(-depth, seeds, mask=mask), Layer(light, small.zoom), pixel)


def _in_thin_stack(volume: Image, radius: Floats) -> Nuclei:
    """Nuclei as deep as the stack lie side by side, so find them in its mean, and then their z."""
    flat = segment(volume.mean(0, dtype=np.float32), radius[:2])
    planes = (whole(plane).shrunk(radius[:2] / 2) for plane in volume)
    light = np.array([plane.at(flat.points) - np.percentile(plane.image, 10) for plane in planes])
    weights = light.clip(1e-6) ** 2
    z = np.arange(len(volume)) @ weights / weights.sum(0)
    return replace(flat, points=np.column_stack([flat.points, z]))


def _background(smooth: Layer, radius: Floats) -> Pixels:
    """A morphological opening that is wider than a clump of nuclei, smoothed."""
    coarse = smooth.shrunk(radius / 2)
    size = tuple(2 * np.round(_BACKGROUND_REACH * radius * coarse.zoom)[::-1].astype(int) + 1)
    opened = Layer(ndimage.grey_opening(coarse.image, size), coarse.zoom).blurred(2 * radius)
    return opened.resized(smooth.image.shape).image


def _foreground(light: Pixels, pixel: Floats) -> Flags:
    """Shift `light` in place, so that the background's mean is 0."""
    dark = light[light <= np.percentile(light, 40)]
    light -= np.percentile(dark, 75)
    noise = max(float(np.diff(np.percentile(dark, [16, 84]))[0]), 1e-3)
    level = ndimage.gaussian_filter(light, _SPECKLE / pixel)
    peak = ndimage.maximum_filter(level, tuple(2 * np.round(_PEAK_REACH / pixel).astype(int) + 1))
    mask = (light > _EDGE_LEVEL * peak) & (peak > _LEAST_SNR * noise)
    if mask.any():
        mask &= peak > _LEAST_SHARE_OF_USUAL * np.median(peak[mask])
    return _without_small_holes(mask, pixel)


def _without_small_holes(mask: Flags, pixel: Floats) -> Flags:
    """Fill nucleoli, but not the gaps that a ring of nuclei encloses."""
    holes, _ = ndimage.label(~mask)
    small = _ball_radius(np.bincount(holes.ravel()) * pixel.prod(), mask.ndim) < 0.5
    return mask | small[holes]


def _measure_regions(labels: Indices, light: Layer, pixel: Floats) -> Nuclei:
    ndim, flat = labels.ndim, labels.ravel()
    counts = np.bincount(flat).clip(min=1)
    radii = _ball_radius(counts * pixel.prod(), ndim)
    sums = np.stack([np.bincount(flat, axis.ravel()) for axis in np.indices(labels.shape)], -1)
    centres = sums / counts[:, None]
    brightness = (np.bincount(flat, light.image.ravel()) / counts).clip(1e-6)
    kept = (radii > _LEAST_RADIUS) & (np.arange(len(counts)) > 0)
    margins = np.minimum(centres + 0.5, np.array(labels.shape) - 0.5 - centres) * pixel
    cut_off = margins[:, -2:].min(1) < _CUT_OFF * radii
    return Nuclei(
        light.to_frame(centres[kept, ::-1]),
        radii[kept],
        brightness[kept],
        cut_off[kept],
        _edge_contrast(light.image, kept[labels], pixel),
    )


def _edge_contrast(light: Pixels, mask: Flags, pixel: Floats) -> float:
    """Compare thin rims on either side of the edges in each plane. Means average the noise out."""
    steps = np.round(_RIM / pixel).clip(min=1).astype(int)
    steps[:-2] = 0
    size = tuple(2 * steps + 1)
    core, near = ndimage.minimum_filter(mask, size), ndimage.maximum_filter(mask, size)
    if not core.any() or (near == mask).all() or (core == mask).all():
        return 0.0
    return float((light[mask & ~core].mean() - light[near & ~mask].mean()) / light[core].mean())


def _ball_radius(size: Floats, ndim: int) -> Floats:
    return (size / (np.pi if ndim == 2 else 4 / 3 * np.pi)) ** (1 / ndim)
