"""The paper's Markov random field for one neuron in one frame. Every term here is a cost.

A site is a control point, and a label is a step from where that point starts.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from regpose.core.geometry import Complexes, Flags, Floats, Indices, as_points
from regpose.methods.dendrites.controls import Controls
from regpose.methods.dendrites.expansion import Field, expand
from regpose.methods.dendrites.ridges import Ridges
from regpose.settings.dendrite import TreeTerm

# A point on a bright line gains 1. Lengths are in spacings of the control points.
_DYNAMICS, _DYNAMICS_RANGE = 0.3, 4.0
_TRANSITION, _TRANSITION_RANGE = 0.7, 0.6
_SHAPE = 0.1
_REPULSION, _REPULSION_RANGE = 1.0, 3.0
_FIXED = 1e4
_STRIDE = 0.3  # of that grid
_LEAST_GAIN = 0.5
_MOST_STEPS = 20  # each way, on the grid of labels
_MOST_ALPHAS = 16
_VOTE_PER_SPACING = 0.08


@dataclass(frozen=True, eq=False)
class Situation:
    """A neuron's initial state in a frame, before the image is used."""

    start: Complexes
    soma_shift: complex
    """The soma's displacement since the reference frame: the paper's T."""
    pinned: Flags
    neighbours: Complexes
    """The control points of other neurons, which repel ours."""


class TreeEnergy:
    """Builds and minimises the energy of one neuron's control points."""

    def __init__(self, controls: Controls, reach: float, without: Collection[TreeTerm]) -> None:
        self._controls, self._without = controls, without
        stride = max(int(np.ceil(reach / _MOST_STEPS)), round(_STRIDE * controls.spacing), 1)
        self._grid = stride * np.arange(
            -np.ceil(reach / stride), np.ceil(reach / stride) + 1
        ).astype(int)
        self.steps = (self._grid + 1j * self._grid[:, None]).ravel().astype(np.complex64)
        self._still = len(self.steps) // 2
        self._voters = _voters(controls)

    def minimised(self, ridges: Ridges, situation: Situation) -> Complexes:
        """Return the control points' positions after one sweep of alpha-expansion."""
        field, count = self.field(ridges, situation), len(self._controls)
        labels = np.full(len(field.unary), self._still)
        labels = expand(field, labels, self._promising(field.unary[:count]))
        return situation.start + self.steps[labels[:count]]

    def field(self, ridges: Ridges, situation: Situation) -> Field:
        """The energy.

        Its sites are the control points, followed by nearby points of other neurons.
        """
        controls, start = self._controls, situation.start
        repelled, neighbours, least = self._repulsive_edges(situation)
        unary = np.zeros((len(start) + len(neighbours), len(self.steps)), np.float32)
        unary[: len(start)] = self._image_cost(ridges, start) + self._dynamics_cost(situation)
        fixed = np.concatenate([situation.pinned, np.ones(len(neighbours), bool)])
        unary[fixed] = _FIXED * (self.steps != 0)

        edges, chords = controls.tree.edges, controls.triples[:, ::2]
        pairs = np.concatenate([edges, chords, repelled])
        bent = start - _affine_fit(controls.traced, start)
        sites = np.concatenate([start, neighbours])
        gaps = np.concatenate(
            [*(np.subtract(*bent[p.T]) for p in (edges, chords)), np.subtract(*sites[repelled.T])]
        )
        # Eq. 10 gives an edge a share in each clique that it is in, and a chord minus a quarter.
        cliques = np.bincount(controls.triples[:, 1:].ravel(), minlength=len(start))[edges[:, 1]]
        shape = np.concatenate([cliques, np.full(len(chords), -0.25), np.zeros(len(repelled))])
        shape *= self._weight("shape", _SHAPE) / controls.spacing**2
        transition = self._weight("transition", _TRANSITION)

        def pairwise(first: Indices, second: Indices) -> Floats:
            apart = self.steps[first] - self.steps[second]
            distance = abs(gaps + apart)
            costs = shape * distance**2
            unlike = abs(apart[..., : len(edges)]) / (_TRANSITION_RANGE * controls.spacing)
            costs[..., : len(edges)] -= transition * np.expm1(-unlike)
            last = slice(len(edges) + len(chords), None)
            costs[..., last] = _REPULSION * (distance[..., last] < least)
            return costs

        return Field(unary, pairs, pairwise)

    def _image_cost(self, ridges: Ridges, start: Complexes) -> Floats:
        """Eq.

        6. Vesselness is weighted by its alignment with the branch, to ignore crossing lines.
        """
        normals = (1j * self._controls.tangents(start)).astype(np.complex64)
        lines = ridges.patches(ridges.lines, start, self._grid) * normals.conj()[:, None] ** 2
        gain = self._weight("vesselness", 1) * lines.real.clip(0)
        if "blobs" not in self._without and (forks := self._controls.forks).any():
            # A fork with a dark arm is only a line.
            gain[forks] = gain[forks] / 2 + ridges.patches(ridges.blobs, start[forks], self._grid)
        return -gain

    def _dynamics_cost(self, situation: Situation) -> Floats:
        """Return the cost of straying from the traced shape around the soma (eq. 7)."""
        astray = situation.start - self._controls.traced - situation.soma_shift
        distance = abs(astray.astype(np.complex64)[:, None] + self.steps)
        fall = -1 / (_DYNAMICS_RANGE * self._controls.spacing)
        return -self._weight("dynamics", _DYNAMICS) * np.exp(fall * distance)

    def _repulsive_edges(self, situation: Situation) -> tuple[Indices, Complexes, Floats]:
        """Return the repelling pairs of sites, the other neurons' sites, and each pair's least
        distance.
        """
        controls, count = self._controls, len(self._controls)
        if "repulsion" in self._without:
            return np.empty((0, 2), int), np.empty(0, complex), np.empty(0)
        pairs = nearest_across(controls, situation.start, situation.neighbours, _REPULSION_RANGE)
        pairs = np.unique(np.sort(pairs), axis=0)
        # Branches that were traced close together, as at a fork or a crossing, may stay so.
        usual = np.concatenate([controls.traced, situation.neighbours])[pairs]
        foreign = pairs[:, 1] >= count
        usual[foreign, 0] = situation.start[pairs[foreign, 0]]
        least = np.minimum(controls.spacing, 0.6 * abs(usual[:, 0] - usual[:, 1]))
        near, places = np.unique(pairs[foreign, 1], return_inverse=True)
        pairs[foreign, 1] = count + places
        return pairs, situation.neighbours[near - count], least

    def _promising(self, unary: Floats) -> list[int]:
        """Return the few labels, out of hundreds, that are best for some part of the tree."""
        toll = _VOTE_PER_SPACING / self._controls.spacing * abs(self.steps)
        costs = self._voters @ (unary + toll)
        best = costs.argmin(1)
        gains = costs[:, self._still] - costs[np.arange(len(best)), best]
        votes = np.zeros(len(self.steps))
        np.maximum.at(votes, best, gains)
        ranked = np.argsort(-votes, kind="stable")[:_MOST_ALPHAS]
        return [*ranked[votes[ranked] > _LEAST_GAIN].tolist(), self._still]

    def _weight(self, term: TreeTerm, weight: float) -> float:
        return 0.0 if term in self._without else weight


def nearest_across(
    controls: Controls, points: Complexes, neighbours: Complexes, within: float
) -> Indices:
    """(pairs, 2): each control point with the nearest point of each other branch that is near.

    Rivals are numbered after the control points, and count as one branch. `within` is in spacings.
    """
    sites = np.concatenate([points, neighbours])
    branch = np.concatenate([controls.branch, np.full(len(neighbours), -1)])
    pairs = KDTree(as_points(sites)).query_pairs(within * controls.spacing, output_type="ndarray")
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    pairs = pairs[(pairs[:, 0] < len(points)) & np.not_equal(*branch[pairs.T])]
    pairs = pairs[np.argsort(abs(np.subtract(*sites[pairs.T])), kind="stable")]
    keys = pairs[:, 0] * (branch.max() + 2) + branch[pairs[:, 1]]
    return pairs[np.unique(keys, return_index=True)[1]]


def _voters(controls: Controls) -> sparse.csr_array:
    """(parts, controls) masks: the whole tree, each branch, its outer half, and its subtree."""
    tree = controls.tree
    parts: list[Indices] = [np.arange(len(controls))]
    order, place = np.array(tree.order), np.argsort(tree.order)
    below = np.ones(len(tree), int)
    for node in order[::-1]:
        below[node] += below[tree.children[node]].sum()
    for branch in tree.branches:
        first = branch[1]
        parts += [branch[1:], branch[len(branch) // 2 :]]
        if tree.children[branch[-1]]:
            parts.append(order[place[first] : place[first] + below[first]])
    starts = np.cumsum([0, *map(len, parts)])
    ones = np.ones(starts[-1], np.float32)
    return sparse.csr_array((ones, np.concatenate(parts), starts), (len(parts), len(tree)))


def _affine_fit(source: Complexes, target: Complexes) -> Complexes:
    """Return `source` under the rotation and scale that best fit it to `target`."""
    basis = np.stack([source.real, source.imag, np.ones(len(source))], -1)
    return basis @ np.linalg.lstsq(basis, target, rcond=None)[0]
