"""The topology of traced neurons: each node's parent, and the branches that the nodes form."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from regpose.core.geometry import Flags, Floats, Indices, length
from regpose.core.skeleton import Skeleton
from regpose.errors import RegposeError

APART_PX = 2.0
"""A point at least this far from the other tree is substantially apart from it."""


ROOT = -1
"""The parent of a node that has none."""


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes in any order, each with one parent. With several roots it is a forest."""

    parents: Indices

    @classmethod
    def of(cls, skeleton: Skeleton) -> Self:
        """The tree whose edges are the skeleton's, each as (parent, child)."""
        place = {name: index for index, name in enumerate(skeleton.keypoints)}
        parents = np.full(len(place), ROOT)
        remedy = "A tree's edges must each lead away from its root, as those of an SWC file do."
        for parent, child in skeleton.edges:
            if parents[place[child]] not in (ROOT, place[parent]):
                raise RegposeError(f"Two edges lead to the node '{child}'. {remedy}")
            parents[place[child]] = place[parent]
        tree = cls(parents)
        if cycle := tree.cycle():
            raise RegposeError(f"The node '{skeleton.keypoints[cycle[0]]}' is on a loop. {remedy}")
        return tree

    @classmethod
    def forest(cls, trees: Sequence["Tree"]) -> Self:
        """Join trees into one forest, numbering their nodes in turn."""
        sizes = [len(tree) for tree in trees]
        parents = np.concatenate([tree.parents for tree in trees])
        starts = np.repeat(np.cumsum(sizes) - sizes, sizes)
        return cls(np.where(parents == ROOT, ROOT, parents + starts))

    def __len__(self) -> int:
        return len(self.parents)

    def skeleton(self, names: Sequence[str]) -> Skeleton:
        """Return the tree as a skeleton with these node names."""
        return Skeleton(tuple(names), tuple((names[a], names[b]) for a, b in self.edges.tolist()))

    @cached_property
    def edges(self) -> Indices:
        """(edges, 2): parent and child."""
        children = np.flatnonzero(self.parents != ROOT)
        return np.stack([self.parents[children], children], -1)

    @cached_property
    def children(self) -> list[list[int]]:
        """The children of each node."""
        children: list[list[int]] = [[] for _ in self.parents]
        for parent, child in self.edges.tolist():
            children[parent].append(child)
        return children

    @cached_property
    def degrees(self) -> Indices:
        """(nodes,): the number of edges at each node."""
        return np.bincount(self.edges.ravel(), minlength=len(self))

    @cached_property
    def order(self) -> list[int]:
        """The nodes in depth-first order, so that a parent comes before its children."""
        order, waiting = [], np.flatnonzero(self.parents == ROOT)[::-1].tolist()
        while waiting:
            order.append(node := waiting.pop())
            waiting += self.children[node][::-1]
        return order

    @cached_property
    def roots(self) -> Indices:
        """Each node's root."""
        roots = np.arange(len(self))
        for node in self.order:
            roots[self.children[node]] = roots[node]
        return roots

    @cached_property
    def branches(self) -> list[Indices]:
        """Each run of nodes from a root or fork to the next fork or tip, with both its ends."""
        branches = []
        for start in self.order:
            if self.parents[start] != ROOT and len(self.children[start]) == 1:
                continue
            for child in self.children[start]:
                nodes = [start, child]
                while len(self.children[nodes[-1]]) == 1:
                    nodes += self.children[nodes[-1]]
                branches.append(np.array(nodes))
        return branches

    def cycle(self) -> list[int]:
        """The nodes of one loop, from child to parent; empty if every node leads to a root."""
        stranded = set(range(len(self))).difference(self.order)
        if not stranded:
            return []
        node, path = min(stranded), dict[int, int]()
        while node not in path:
            path[node], node = len(path), int(self.parents[node])
        return list(path)[path[node] :]

    def only(self, kept: Flags) -> "Tree":
        """Return the tree of the `kept` nodes, each a child of its nearest kept ancestor."""
        above, place = np.full(len(self), ROOT), np.cumsum(kept) - 1
        for node in self.order:
            above[self.children[node]] = place[node] if kept[node] else above[node]
        return Tree(above[kept])

    def resampled(self, points: Floats, step: float = 1.0) -> Floats:
        """Points at most `step` apart along every branch of these (nodes, x y [z])."""
        lines = [points[self.degrees == 0]]
        lines += [evenly_spaced(points[branch], step) for branch in self.branches]
        return np.concatenate(lines)


def arc_lengths(line: Floats) -> NDArray[np.float64]:
    """How far along a (points, x y [z]) line each of its points lies."""
    return np.concatenate([[0], np.cumsum(length(np.diff(line, axis=0)))])


def evenly_spaced(line: Floats, step: float) -> Floats:
    """The same line from end to end, by points at most `step` apart."""
    along = arc_lengths(line)
    stops = np.linspace(0, along[-1], max(int(np.ceil(along[-1] / step)), 1) + 1)
    return np.stack([np.interp(stops, along, axis) for axis in line.T], -1)
