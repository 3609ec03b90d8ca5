"""Placing cells that blur into one peak, or are too dim to make one. In spot widths.

Each cell's patch is modelled as a sloping floor and a Gaussian for it and each near neighbour.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from regpose.core.geometry import Floats, Indices
from regpose.methods.nuclei.filters import lattice
from regpose.methods.nuclei.peaks import FILTER_WIDTH, DoGResponse

_REACH, _MEMBERS = 3.2, 5
_MISFIT = 0.05  # added to the noise variance for model error
_SHAPE_SPREAD, _SHAPE_STEPS = 0.6, 5
_NARROWEST, _WIDEST = 0.2, 4.0  # variances of a spot, before the filter
_HEIGHT_SPREAD = 30.0  # times the noise


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each cell's Gaussian shape, as a (cells, ndim, ndim) covariance."""

    covariances: Floats  # (cells, ndim, ndim) of the spots as filtered

    @classmethod
    def learned(cls, dog: DoGResponse, points: Floats) -> "Shapes":
        """Fit the shapes on a frame in which the cells' positions are known."""
        ndim, cells = points.shape[1], np.arange(len(points))
        eye, (rows, columns) = np.eye(ndim), np.triu_indices(ndim)
        usual, patches = (1 + FILTER_WIDTH**2) * eye, _Patches(dog, points, cells)
        covariances = np.tile(usual, (len(points), 1, 1))
        spread = np.where(rows == columns, _SHAPE_SPREAD, _SHAPE_SPREAD / 2)
        for _ in range(_SHAPE_STEPS):
            spots, pulls, heights = patches.modelled(covariances)
            bends = pulls[:, :, rows] * pulls[:, :, columns] * (heights * spots)[:, :, None]
            bends *= np.where(rows == columns, 0.5, 1)[:, None]
            home = (usual - covariances)[:, rows, columns][patches.members]
            sharpness, force = patches.own_equations(spots, bends, home, spread**-2 + 0 * home)
            sharpness = sharpness + np.diag(spread**-2)
            force = force + home[:, 0] / spread**2
            change = 0.7 * np.linalg.solve(sharpness, force[..., None])[..., 0]
            covariances[:, rows, columns] += change
            covariances[:, columns, rows] = covariances[:, rows, columns]
            sizes, axes = np.linalg.eigh(covariances)
            sizes = sizes.clip(FILTER_WIDTH**2 + _NARROWEST, FILTER_WIDTH**2 + _WIDEST)
            covariances = (axes * sizes[:, None]) @ axes.transpose(0, 2, 1)
        return cls(covariances)

    def turned(self, warps: Floats) -> "Shapes":
        """Return the shapes under the rotation part of `warps`: nuclei are too stiff to stretch."""
        left, _, right = np.linalg.svd(warps)
        turns = left @ right
        return Shapes(turns @ self.covariances @ turns.transpose(0, 2, 1))

    def match(
        self, dog: DoGResponse, points: Floats, variance: Floats, cells: Indices
    ) -> tuple[Floats, Floats]:
        """Return the image's (ndim, ndim) precision and its force, for each of the chosen cells.

        The neighbours' position `variance` lowers the precision.
        """
        patches = _Patches(dog, points, cells)
        spots, pulls, heights = patches.modelled(self.covariances)
        slopes = pulls * (heights * spots)[:, :, None]
        held = np.repeat(1 / variance[patches.members][..., None], points.shape[1], 2)
        return patches.own_equations(spots, slopes, 0 * held, held)


class _Patches:
    """Samples around the chosen cells, in noise units. Member 0 of a patch is its own cell."""

    def __init__(self, dog: DoGResponse, points: Floats, cells: Indices) -> None:
        offsets, self._whitening = _sampling(points.shape[1])
        count = min(_MEMBERS, len(points))
        self.members = KDTree(points).query(points[cells], range(1, count + 1))[1]
        places = points[self.members] - points[cells, None]
        self._arms = (offsets.T - places[..., None]).astype(np.float32)
        centres = points[cells] * dog.sigma
        samples = dog.level(0).around(centres, offsets * dog.sigma)
        samples = (samples - samples.mean(1, keepdims=True)) / dog.noise.at(centres)[:, None]
        self._seen = self._whiten(samples)

    def modelled(self, covariances: Floats) -> tuple[Floats, Floats, Floats]:
        """Each member's spot, the slope of its logarithm, and the height that fits best."""
        pulls = np.linalg.inv(covariances).astype(np.float32)[self.members] @ self._arms
        spots = np.exp(-np.minimum(np.einsum("nkdp,nkdp->nkp", pulls, self._arms), 40) / 2)
        basis = self._whiten(spots).astype(float)
        normal = basis @ basis.transpose(0, 2, 1) + np.eye(basis.shape[1]) / _HEIGHT_SPREAD**2
        heights = np.linalg.solve(normal, basis @ self._seen[..., None]).clip(0)
        return spots, pulls, heights.astype(np.float32)

    def own_equations(
        self, spots: Floats, effects: Floats, home: Floats, held: Floats
    ) -> tuple[Floats, Floats]:
        """Gauss-Newton's matrix and force for each cell's own unknowns, with the rest left free.

        `effects` is (cells, members, unknowns, samples). The other members' unknowns are drawn
        towards `home` with the weights `held`.
        """
        count, members, own = home.shape
        terms = np.concatenate([effects.reshape(count, members * own, -1), spots], 1)
        terms = self._whiten(terms)
        heights = np.full((count, members), _HEIGHT_SPREAD**-2)
        priors = np.concatenate([held.reshape(count, -1), heights], 1)
        normal = (terms @ terms.transpose(0, 2, 1)).astype(float)
        normal += priors[:, None] * np.eye(priors.shape[1])
        seen = (terms @ self._seen[..., None]).astype(float)
        force = seen.copy()
        force[:, own : members * own, 0] += (held * home)[:, 1:].reshape(count, -1)
        # Unexplained signal, such as an unlabelled cell, counts as extra noise.
        explained = (seen * np.linalg.solve(normal, seen)).sum((1, 2))
        misfit = np.maximum(((self._seen**2).sum(1) - explained) / self._seen.shape[1], 1)
        normal[:, :own, :own] -= held[:, :1] * np.eye(own)
        through = np.linalg.solve(normal[:, own:, own:], normal[:, own:, :own]).transpose(0, 2, 1)
        sharpness = normal[:, :own, :own] - through @ normal[:, own:, :own]
        force = (force[:, :own] - through @ force[:, own:])[..., 0]
        return sharpness / misfit[:, None, None], force / misfit[:, None]

    def _whiten(self, samples: Floats) -> Floats:
        flat = samples.reshape(-1, samples.shape[-1]).astype(np.float32, copy=False)
        return (flat @ self._whitening).reshape(*samples.shape[:-1], -1)


@cache
def _sampling(ndim: int) -> tuple[Floats, Floats]:
    """A patch's offsets, and a matrix that drops its floor and makes its noise independent."""
    offsets = lattice(int(_REACH), ndim)
    offsets = offsets[(offsets**2).sum(1) <= _REACH**2]
    noise = np.exp(-cdist(offsets, offsets, "sqeuclidean") / (2 * FILTER_WIDTH) ** 2)
    floor = np.column_stack([offsets, np.ones(len(offsets))])
    rest = np.linalg.svd(floor)[0][:, ndim + 1 :]
    sizes, ways = np.linalg.eigh(rest.T @ noise @ rest)
    return offsets, (rest @ ways / np.sqrt(sizes + _MISFIT)).astype(np.float32)
