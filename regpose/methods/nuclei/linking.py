"""Linking resolved nuclei from one frame to the next, by linear assignment (Jaqaman et al. 2008).

Lengths are in spot widths, and costs are negative log likelihood ratios.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from regpose.core.geometry import Floats, Indices, length
from regpose.methods.nuclei.mesh import interpolate_motion

UNLINKED = -1

_CANDIDATES, _REACH = 5, 6.0
_TAILS = 3.0  # Most cells creep, and a few leap.
_LEAST_STEP, _LOOK_SPREAD = 0.15, 0.15
_NO_LINK = 14.0  # the cost of one track's end and another's start
_COHERENT_SHARE = 0.5  # of the motion, that the neighbours must explain to be used as a prediction


@dataclass(frozen=True, eq=False)
class Objects:
    """Nuclei: (objects, ndim) positions, and (objects, 2) logs of their area and brightness."""

    points: Floats  # (objects, ndim)
    looks: Floats  # (objects, 2): the logarithms of size and brightness

    def take(self, rows: np.ndarray) -> "Objects":
        """Return these rows."""
        return Objects(self.points[rows], self.looks[rows])

    def joined(self, other: "Objects") -> "Objects":
        """Return these objects followed by the others."""
        return Objects(
            np.concatenate([self.points, other.points]), np.concatenate([self.looks, other.looks])
        )


@dataclass(frozen=True, eq=False)
class Links:
    """For each source: its target, the link's probability, and its expected position."""

    targets: Indices
    probability: Floats
    expected: Floats  # where the common motion takes it
    nearest: Indices  # its cheapest target, whether or not another source has that


def link(sources: Objects, targets: Objects, step: float | None = None) -> Links:
    """Link sources to targets. Without a typical `step`, a first pass estimates it."""
    count = len(sources.points)
    if not count or not len(targets.points):
        return Links(np.full(count, UNLINKED), np.zeros(count), sources.points, np.full(count, -1))
    if step:
        return _assign(sources.points, sources, targets, step)
    expected: Floats = sources.points + _common_shift(sources.points, targets.points)
    gaps = KDTree(targets.points).query(expected)[0]
    first = _assign(expected, sources, targets, np.median(gaps))
    if not (linked := first.targets != UNLINKED).any():
        return first
    before, after = sources.points[linked], targets.points[first.targets[linked]]
    steps = length(after - expected[linked])
    if len(before) > 20:
        # Each half predicts the other, so that no cell explains its own move.
        half = np.arange(len(before)) % 2 == 0
        left = length(interpolate_motion(before[~half], before[half], after[half]) - after[~half])
        if np.median(left) < _COHERENT_SHARE * np.median(steps):
            expected, steps = interpolate_motion(sources.points, before, after), left
    return _assign(expected, sources, targets, float(np.median(steps)))


def _common_shift(sources: Floats, targets: Floats) -> Floats:
    """The commonest offset between near objects, as after the stage has moved."""
    near = KDTree(targets).query(sources, range(1, min(_CANDIDATES, len(targets)) + 1))[1]
    offsets = (targets[near] - sources[:, None]).reshape(-1, sources.shape[1])
    tree, still = KDTree(offsets), np.zeros(sources.shape[1])
    votes = tree.query_ball_point(offsets, 0.5, return_length=True)
    if votes.max() < max(3, 2 * len(tree.query_ball_point(still, 0.5))):
        return still
    return np.median(offsets[tree.query_ball_point(offsets[votes.argmax()], 0.5)], axis=0)


def _assign(expected: Floats, sources: Objects, targets: Objects, step: float) -> Links:
    count, ndim = expected.shape
    ranks = range(1, min(_CANDIDATES, len(targets.points)) + 1)
    gaps, near = KDTree(targets.points).query(expected, ranks)
    changes = (targets.looks[near] - sources.looks[:, None]) / _LOOK_SPREAD
    costs = (_TAILS + ndim) / 2 * np.log1p((gaps / max(step, _LEAST_STEP)) ** 2 / _TAILS)
    costs += np.log1p(changes**2 / _TAILS).sum(-1)
    costs[gaps > _REACH + 3 * step] = np.inf
    chosen = _cheapest(near, costs, len(targets.points))
    # A link is in doubt as far as its source, or its target, has another that is nearly as cheap.
    weights, none = np.exp(-costs), np.exp(-_NO_LINK)
    own = (weights * (near == chosen[:, None])).sum(1)
    taken = np.zeros(len(targets.points))
    taken[chosen[chosen != UNLINKED]] = own[chosen != UNLINKED]
    others = np.where(near == chosen[:, None], 0, weights**2 / (weights + taken[near] + none))
    nearest = np.where(costs.min(1) < _NO_LINK, near[np.arange(count), costs.argmin(1)], UNLINKED)
    return Links(chosen, own / (own + others.sum(1) + none), expected, nearest)


def _cheapest(near: Indices, costs: Floats, target_count: int) -> Indices:
    """Solve each connected group apart, so that time grows in proportion to the cells."""
    count, (rows, ranks) = len(near), np.nonzero(costs < _NO_LINK)
    columns, gains = near[rows, ranks], costs[rows, ranks] - _NO_LINK
    graph = coo_array((gains, (rows, count + columns)), shape=(count + target_count,) * 2)
    groups = connected_components(graph, directed=False)[1][rows]
    chosen, order = np.full(count, UNLINKED), np.argsort(groups, kind="stable")
    for edges in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        own_rows, row_at = np.unique(rows[edges], return_inverse=True)
        own_columns, column_at = np.unique(columns[edges], return_inverse=True)
        table = np.zeros((len(own_rows), len(own_columns)))
        table[row_at, column_at] = gains[edges]
        left, right = linear_sum_assignment(table)
        real = table[left, right] < 0
        chosen[own_rows[left[real]]] = own_columns[right[real]]
    return chosen
