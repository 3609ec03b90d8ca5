"""Evenly spaced control points that represent a reconstruction in the model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from regpose.core.geometry import Complexes, Flags, Floats, Indices, as_points
from regpose.core.trees import ROOT, Tree, arc_lengths


@dataclass(frozen=True, eq=False)
class Controls:
    """Points are complex numbers, x + iy. Every root, fork and tip is a control point."""

    tree: Tree
    traced: Complexes
    spacing: float
    traced_nodes: Complexes
    from_nodes: sparse.csr_array  # (controls, nodes): interpolates along the branches
    to_nodes: sparse.csr_array  # (nodes, controls)

    @classmethod
    def along(cls, tree: Tree, nodes: Complexes, spacing: float) -> Self:
        """Place control points about `spacing` pixels apart along each branch of a tree."""
        roots = np.flatnonzero(tree.parents == ROOT).tolist()
        control_on = {root: control for control, root in enumerate(roots)}
        parents = [ROOT] * len(roots)
        down = [_shares(np.arange(len(roots)), np.array(roots), 1)]
        up = [_shares(np.array(roots), np.arange(len(roots)), 1)]
        for branch in tree.branches:
            # The slope keeps nodes that lie on one spot in their order.
            along = arc_lengths(as_points(nodes[branch])) + 1e-6 * np.arange(len(branch))
            stops = _stops(along, spacing)
            own = np.array([control_on[branch[0]], *len(parents) + np.arange(len(stops) - 1)])
            parents += own[:-1].tolist()
            control_on[branch[-1]] = own[-1]
            down += _interpolation(own[1:], stops[1:], branch, along)
            up += _interpolation(branch[1:], along[1:], own, stops)
        from_nodes, to_nodes = (
            _matrix(down, len(parents), len(tree)),
            _matrix(up, len(tree), len(parents)),
        )
        return cls(
            Tree(np.array(parents)), from_nodes @ nodes, spacing, nodes, from_nodes, to_nodes
        )

    def __len__(self) -> int:
        return len(self.tree)

    def placed_by(self, nodes: Complexes) -> Complexes:
        """Return the control points' positions for these node positions."""
        return self.traced + self.from_nodes @ (nodes - self.traced_nodes)

    def nodes_at(self, points: Complexes) -> Complexes:
        """Return the node positions for these control points, keeping the detail between them."""
        return self.traced_nodes + self.to_nodes @ (points - self.traced)

    def tangents(self, points: Complexes) -> Complexes:
        """Return unit tangents that point away from the root; 0 where undefined."""
        before, after = self._sides
        steps = points[after] - points[before]
        return steps / np.maximum(abs(steps), 1e-9)

    @cached_property
    def branch(self) -> Indices:
        """Each point's branch. A fork counts with the one that leads to it, and a root alone."""
        branch = len(self.tree.branches) + np.arange(len(self))
        for number, points in enumerate(self.tree.branches):
            branch[points[1:]] = number
        return branch

    @cached_property
    def forks(self) -> Flags:
        """(controls,): which points are forks."""
        return self.tree.degrees > 2

    @cached_property
    def tips(self) -> Indices:
        """The indices of the points that end a branch and are not roots."""
        return np.flatnonzero((self.tree.degrees == 1) & (self.tree.parents != ROOT))

    @cached_property
    def triples(self) -> Indices:
        """(cliques, 3): each point between its parent and a child."""
        middle, child = self.tree.edges[self.tree.parents[self.tree.edges[:, 0]] != ROOT].T
        return np.stack([self.tree.parents[middle], middle, child], -1)

    @cached_property
    def along_tree(self) -> sparse.csr_array:
        """Averages each point's value with those of its neighbours."""
        return _averaging(self.tree.edges, len(self))

    @cached_property
    def along_branch(self) -> sparse.csr_array:
        """Like `along_tree`, but not across forks, where brightness may jump."""
        edges = self.tree.edges
        return _averaging(edges[np.equal(*self.branch[edges].T)], len(self))

    @cached_property
    def _sides(self) -> tuple[Indices, Indices]:
        before = np.where(self.tree.parents == ROOT, np.arange(len(self)), self.tree.parents)
        after = [own[0] if len(own) == 1 else at for at, own in enumerate(self.tree.children)]
        return before, np.array(after)


def _stops(along: Floats, spacing: float) -> Floats:
    """Even steps along a branch, each moved onto a node if one is near."""
    stops = np.linspace(0, along[-1], max(round(along[-1] / spacing), 1) + 1)
    nearest = along[np.interp(stops, along, np.arange(len(along))).round().astype(int)]
    return np.unique(np.where(abs(nearest - stops) < spacing / 2, nearest, stops))


def _interpolation(rows: Indices, at: Floats, columns: Indices, known_at: Floats) -> list[NDArray]:
    place = np.interp(at, known_at, np.arange(len(known_at)))
    before = np.minimum(place.astype(int), len(known_at) - 2)
    share = place - before
    return [_shares(rows, columns[before], 1 - share), _shares(rows, columns[before + 1], share)]


def _shares(rows: Indices, columns: Indices, shares: Floats | float) -> NDArray:
    return np.stack(np.broadcast_arrays(rows, columns, shares))


def _matrix(shares: list[NDArray], *shape: int) -> sparse.csr_array:
    rows, columns, values = np.concatenate(shares, 1)
    return sparse.csr_array((values.astype(float), (rows.astype(int), columns.astype(int))), shape)


def _averaging(edges: Indices, count: int) -> sparse.csr_array:
    own = np.arange(count)
    rows, columns = np.concatenate([edges, edges[:, ::-1], np.stack([own, own], -1)]).T
    return _matrix([_shares(rows, columns, 1 / np.bincount(rows)[rows])], count, count)
