"""The springs between cells.

They penalise only bending: locally affine motion costs nothing.
"""

import numba
import numpy as np
from scipy.spatial import KDTree

from regpose.core.geometry import Floats, Indices, length

NEIGHBOURS = {2: 10, 3: 16}  # with the cell itself
_ITERATIONS, _PRECISION = 60, 1e-4
_RIDGE = 2e-4  # for neighbourhoods that are flat
_OWN_SHARE = 0.7  # about what the springs add to the diagonal, for each neighbourhood


class Mesh:
    """Joins each of the (points, ndim) to its neighbours. `axis_scale` makes axes comparable."""

    def __init__(self, points: Floats, axis_scale: Floats) -> None:
        ndim, scaled = points.shape[1], points * axis_scale
        count = min(NEIGHBOURS[ndim], len(points))
        gaps, near = KDTree(scaled).query(scaled, range(1, count + 1))
        self.near: Indices = np.ascontiguousarray(near)
        self._arms = arms = self._centre(scaled)
        spread = arms.transpose(0, 2, 1) @ arms
        floor = (np.einsum("nii->n", spread) / ndim + 1e-6)[:, None, None] * np.eye(ndim)
        self._slopes = np.ascontiguousarray(arms @ np.linalg.inv(spread + _RIDGE * floor))
        self._steady_slopes = arms @ np.linalg.inv(spread + 100 * _RIDGE * floor) * axis_scale
        ball = np.pi * (4 / 3 if ndim == 3 else 1) * gaps[:, -1] ** ndim / axis_scale.prod()
        self.room = (ball / count).clip(5.0**ndim, 20.0**ndim)
        """The area or volume per point."""
        self.gap = length(points[near[:, 1]] - points) if count > 1 else np.full(1, 1e3)
        """The distance from each point to its nearest neighbour."""

    def solve(self, weights: Floats, force: Floats, stiffness: float) -> Floats:
        """Solve (weights + stiffness × springs) moves = force.

        `weights` is (points, ndim, ndim).
        """
        return _solve(self.near, self._arms, self._slopes, weights, force, float(stiffness))

    def tension(self, moves: Floats) -> Floats:
        """The force that it takes to hold these moves against springs of stiffness 1."""
        return _tension(self.near, self._arms, self._slopes, moves)

    def gradient(self, moves: Floats) -> Floats:
        """(points, ndim, ndim): how the moves change across each neighbourhood."""
        return moves[self.near].transpose(0, 2, 1) @ self._steady_slopes

    def bending(self, moves: Floats) -> Floats:
        """How far the moves of each neighbourhood are from affine: the root mean square."""
        own = self._centre(moves)
        left = own - self._arms @ (self._slopes.transpose(0, 2, 1) @ own)
        return np.sqrt(np.einsum("nkd,nkd->n", left, left) / left[0].size)

    def _centre(self, values: Floats) -> Floats:
        near = values[self.near]
        return near - np.einsum("nkd->nd", near)[:, None] / near.shape[1]


def evenly(weights: Floats, ndim: int) -> Floats:
    """Return (points,) isotropic weights as (points, ndim, ndim) matrices."""
    return weights[:, None, None] * np.eye(ndim)


def interpolate_motion(points: Floats, before: Floats, after: Floats) -> Floats:
    """Move the points by a locally affine fit to the nearest `before` → `after` pairs."""
    ndim = points.shape[1]
    if not len(before) or not len(points):
        return points.copy()
    count = min(NEIGHBOURS[ndim], len(before))
    gaps, near = KDTree(before).query(points, range(1, count + 1))
    weights = (1 / (gaps**2 + (gaps[:, -1:] / 4) ** 2 + 1e-9) ** 2)[..., None]
    weights /= weights.sum(1, keepdims=True)
    centre, move = (weights * before[near]).sum(1), (weights * (after - before)[near]).sum(1)
    arms = before[near] - centre[:, None]
    weighted = (weights * arms).transpose(0, 2, 1)
    # Ridge regularisation limits extrapolation far from the neighbours.
    ridge = 0.002 * gaps[:, -1, None, None] ** 2 * np.eye(ndim) + 1e-9 * np.eye(ndim)
    slope = np.linalg.solve(weighted @ arms + ridge, weighted @ (after - before)[near])
    return points + move + ((points - centre)[:, None] @ slope)[:, 0]


@numba.njit(cache=True, nogil=True, fastmath=True)
def _solve(
    near: Indices, arms: Floats, slopes: Floats, weights: Floats, force: Floats, stiffness: float
) -> Floats:
    """Conjugate gradients, so that time grows only in proportion to the cells."""
    count, ndim = force.shape
    diagonal = np.zeros((count, ndim))
    for point in range(count):
        for axis in range(ndim):
            diagonal[point, axis] += weights[point, axis, axis]
            for place in range(near.shape[1]):
                diagonal[near[point, place], axis] += _OWN_SHARE * stiffness
    moves, left = np.zeros_like(force), force.copy()
    way = left / diagonal
    size = first = (left * way).sum()
    for _ in range(_ITERATIONS):
        if size <= _PRECISION * first or size < 1e-20:
            break
        push = stiffness * _tension(near, arms, slopes, way)
        for point in range(count):
            for axis in range(ndim):
                for along in range(ndim):
                    push[point, axis] += weights[point, axis, along] * way[point, along]
        stride = size / (way * push).sum()
        moves += stride * way
        left -= stride * push
        scaled, before = left / diagonal, size
        size = (left * scaled).sum()
        way = scaled + size / before * way
    return moves


@numba.njit(cache=True, nogil=True, fastmath=True)
def _tension(near: Indices, arms: Floats, slopes: Floats, moves: Floats) -> Floats:
    count, ndim = moves.shape
    size, last = near.shape[1], ndim - 1
    force = np.zeros_like(moves)
    for point in range(count):
        for axis in range(ndim):
            mean = x = y = z = 0.0
            for place in range(size):
                move = moves[near[point, place], axis]
                mean += move
                x += slopes[point, place, 0] * move
                y += slopes[point, place, 1] * move
                z += slopes[point, place, last] * move
            mean, z = mean / size, z * (ndim - 2)
            for place in range(size):
                other = near[point, place]
                affine = mean + x * arms[point, place, 0] + y * arms[point, place, 1]
                force[other, axis] += moves[other, axis] - affine - z * arms[point, place, last]
    return force
