"""Classical spot detectors, evaluated on a small patch around each peak."""

from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from regpose.core.geometry import Floats, Indices
from regpose.methods.nuclei.filters import lattice
from regpose.methods.nuclei.peaks import FILTER_WIDTH, DoGResponse

CLASSICAL = (
    "difference of Gaussians",
    "Laplacian of Gaussian",
    "Richardson-Lucy",
    "wavelets",
    "watershed",
)

_REACH = 2  # spot widths
_DECONVOLUTIONS = 3


def dog_channel_only(dog: DoGResponse, points: Floats) -> Floats:
    """Like `classical_channels`, with zeros for all but the difference of Gaussians."""
    centre = np.zeros((1, points.shape[1]))
    channels = np.zeros((len(points), len(CLASSICAL)), np.float32)
    channels[:, 0] = np.arcsinh(dog.response.around(points, centre)[:, 0] / dog.noise.at(points))
    return channels


def classical_channels(dog: DoGResponse, points: Floats) -> Floats:
    """(points, CLASSICAL). Heights are in units of the noise, and compressed like a logarithm."""
    grid, psf, neighbours = _patch(points.shape[1])
    noise = dog.noise.at(points)
    patches = dog.response.around(points, grid * dog.sigma) / noise[:, None]
    middle = len(grid) // 2
    height = patches[:, middle]
    laplacian = height - patches[:, neighbours[middle, 1:]].mean(1)
    heights = height, laplacian, _deconvolve(patches, psf)[:, middle], _wavelets(dog, points)
    compressed = np.arcsinh([*heights[:3], heights[3] / noise])
    return np.column_stack([*compressed, _basin(patches, neighbours)])


@cache
def _patch(ndim: int) -> tuple[Floats, Floats, Indices]:
    """Return a patch's offsets, the point-spread matrix between them, and each one's neighbours."""
    grid = lattice(_REACH, ndim)
    gaps = cdist(grid, grid)
    psf = np.exp(-(gaps**2) / (2 * (1 + FILTER_WIDTH**2)))
    nearest = np.argsort(gaps, 1, kind="stable")[:, : 2 * ndim + 1]
    neighbours = np.where(np.take_along_axis(gaps, nearest, 1) <= 1, nearest, nearest[:, :1])
    return grid, (psf / psf.sum(1, keepdims=True)).astype(np.float32), neighbours


def _deconvolve(patches: Floats, psf: Floats) -> Floats:
    seen = patches.clip(0.01)
    estimate = seen
    for _ in range(_DECONVOLUTIONS):
        estimate = estimate * ((seen / (estimate @ psf)) @ psf.T)
    return estimate


def _wavelets(dog: DoGResponse, points: Floats) -> Floats:
    """The product of two scales' details, as in Olivo-Marin (2002)."""
    fine, medium, coarse = (dog.level(level).at(points) for level in range(3))
    return np.sqrt((fine - medium).clip(0) * (medium - coarse).clip(0))


def _basin(patches: Floats, neighbours: Indices) -> Floats:
    """The share of the patch that is in the centre's watershed basin and above background."""
    highest, uphill = patches, np.broadcast_to(neighbours[:, 0], patches.shape)
    for side in neighbours.T[1:]:
        other = patches[:, side]
        uphill, highest = np.where(other > highest, side, uphill), np.maximum(other, highest)
    for _ in range(3):
        uphill = np.take_along_axis(uphill, uphill, 1)
    return ((uphill == len(neighbours) // 2) & (patches > 0)).mean(1)
