"""Non-rigid point-set registration: Gaussian mixtures at the least L2 distance.

After Jian and Vemuri 2011. Each cell is a Gaussian, and the moving set is deformed by a thin-plate
spline while the Gaussians narrow.
"""

import numpy as np
from numba import njit
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from regpose.core.geometry import Floats, Indices
from regpose.methods.worm_head.clouds import Cloud

FROM_AFAR = np.geomspace(1.5, 0.45, 21)
FROM_NEARBY = np.geomspace(0.9, 0.45, 15)
"""The width, at each step, of the overlap of two Gaussians."""

_MOMENTUM = 0.6
_SOFTNESS = 0.5  # the variance of one cell's pull on the spline, in squared widths
_BENDING_COST = 0.12  # in matched cells
_STEPS_A_FACTORING = 3
_FURTHEST_MATCH = 0.8


def register(
    starts: Floats, weights: Floats, fields: Floats, fixed: Cloud, widths: Floats
) -> tuple[Floats, Floats]:
    """Deform one set of cells onto `fixed`, from each of a batch of (starts, cells, xyz).

    Gives the moved cells, and for each start a score: roughly, how many cells found a partner.
    """
    origin = fixed.points.mean(0)  # centre first: a stage offset would exhaust single precision
    arrays = (starts - origin).swapaxes(1, 2), weights, fields.T, (fixed.points - origin).T
    moved, scores = _register(
        *(np.ascontiguousarray(each, np.float32) for each in (*arrays, fixed.weights, widths))
    )
    return moved.swapaxes(1, 2) + origin, scores


def pair_up(points: Floats, others: Floats) -> Indices:
    """Each point's partner among `others`, one to one at least cost; -1 if it has none nearby."""
    return assign(_FURTHEST_MATCH**2 - cdist(points, others, "sqeuclidean"))


def assign(gains: Floats) -> Indices:
    """Each row's column, one to one with the greatest total gain; -1 where nothing is gained."""
    rows, columns = linear_sum_assignment(np.maximum(gains, 0), maximize=True)
    chosen = np.full(len(gains), -1)
    chosen[rows] = np.where(gains[rows, columns] > 0, columns, -1)
    return chosen


@njit(cache=True, nogil=True, fastmath=True)
def _overlap(
    points: Floats, others: Floats, heights: Floats, width: float, pull: Floats, mass: Floats
) -> None:
    """Each of the (xyz, cells) points' overlap with the mixture, and width² times its gradient."""
    rate, one, zero = np.float32(1 / (32 * width * width)), np.float32(1), np.float32(0)
    for i in range(points.shape[1]):
        x, y, z = points[0, i], points[1, i], points[2, i]
        total = to_x = to_y = to_z = zero
        for j in range(others.shape[1]):
            dx, dy, dz = others[0, j] - x, others[1, j] - y, others[2, j] - z
            # (1 − t/16)^16 stands in for exp(−t), which does not vectorise.
            near = max(one - rate * (dx * dx + dy * dy + dz * dz), np.float32(0.1))
            near *= near
            near *= near
            near *= near
            near *= near * heights[j]
            total += near
            to_x += near * dx
            to_y += near * dy
            to_z += near * dz
        mass[i], pull[0, i], pull[1, i], pull[2, i] = total, to_x, to_y, to_z


@njit(cache=True, nogil=True, fastmath=True)
def _register(
    starts: Floats, heights: Floats, fields: Floats, fixed: Floats, fixed_heights: Floats,
    widths: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Descend ∫(f − g)² and the bending energy, by mean-shift steps with momentum."""
    moved, scores = starts.copy(), np.zeros(len(starts))
    pull, push = np.empty_like(starts[0]), np.empty_like(starts[0])
    mass, crowd = np.empty_like(heights), np.empty_like(heights)
    identity = np.eye(len(fields), dtype=np.float32)
    for k in range(len(starts)):
        weights = np.zeros((3, len(fields)), np.float32)
        velocity, inverse, points = np.zeros_like(weights), identity, starts[k]
        for step, width in enumerate(widths):
            _overlap(points, fixed, fixed_heights, width, pull, mass)
            _overlap(points, points, heights, width, push, crowd)
            share = heights / np.float32(crowd.mean() * _SOFTNESS * width * width)
            if step % _STEPS_A_FACTORING == 0:
                curvature = (fields * (share * mass)) @ fields.T + identity
                inverse = np.ascontiguousarray(np.linalg.inv(curvature))
            slope = ((pull - push) * share) @ fields.T - weights
            velocity = np.float32(_MOMENTUM) * velocity + slope @ inverse
            weights += velocity
            points = starts[k] + weights @ fields
        _overlap(points, fixed, fixed_heights, 0.7 * widths[-1], pull, mass)
        for i in range(len(heights)):
            scores[k] += min(mass[i], heights[i])
            moved[k, 0, i], moved[k, 1, i], moved[k, 2, i] = (
                points[0, i],
                points[1, i],
                points[2, i],
            )
        scores[k] -= _BENDING_COST * (weights * weights).sum()
    return moved, scores
