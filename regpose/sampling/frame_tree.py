"""The frame tree: which frame each frame starts from, and in which order they are tracked."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.spatial import KDTree

from regpose.core.geometry import Floats, Indices
from regpose.settings import FrameOrder

_LINKS = 8  # nearest neighbours per frame, in place of a full distance matrix


class TreeNode(NamedTuple):
    """A frame, the frame that it is tracked from, and the reference at the root of its branch."""

    frame: int
    parent: int  # the frame itself, for a root
    root: int  # the reference that its branch starts from


def frame_tree(features: Floats, roots: Sequence[int], order: FrameOrder) -> list[TreeNode]:
    """Every frame, after its parent. Frames are rows of `features`, and `roots` the references.

    - `time`: the neighbour on the side of the nearest reference.
    - `similarity`: the most alike frame among those tracked before, however long the branch.
    - `depth`: the frame before it on its easiest way from a reference, so branches stay short.
    """
    count, starts = len(features), np.array(sorted(roots))
    if order == "time":
        frames = np.arange(count)
        nearest = starts[KDTree(starts[:, None]).query(frames[:, None])[1]]
        parents = frames + np.sign(nearest - frames)
    else:
        graph = _likeness_graph(features, starts)
        if order == "similarity":
            graph = csgraph.minimum_spanning_tree(graph)
        parents = csgraph.dijkstra(graph, False, count, return_predecessors=True)[1][:count]
        parents[starts] = starts
    return _parents_first(parents)


def _likeness_graph(features: Floats, roots: Indices) -> csr_array:
    """Squared distances to near frames and to the nearest root. A last node joins the roots."""
    count = len(features)
    gaps, near = KDTree(features).query(features, list(range(1, min(_LINKS, count) + 1)))
    to_root, root = KDTree(features[roots]).query(features)
    fallback = ~(near == roots[root][:, None]).any(1)
    frames = np.arange(count)
    rows = np.concatenate([np.repeat(frames, near.shape[1]), frames[fallback], roots])
    columns = np.concatenate([near.ravel(), roots[root][fallback], np.full(len(roots), count)])
    # A weight of 0 would mean no link at all.
    lengths = np.concatenate([gaps.ravel(), to_root[fallback]]) ** 2 + 1e-9
    weights = np.concatenate([lengths, np.full(len(roots), 1e-12)])
    places = rows.astype(np.int32), columns.astype(np.int32)
    return csr_array((weights, places), (count + 1, count + 1))


def _parents_first(parents: Indices) -> list[TreeNode]:
    children: list[list[int]] = [[] for _ in parents]
    waiting = []
    for frame, parent in enumerate(parents.tolist()):
        if frame == parent:
            waiting.append(TreeNode(frame, frame, frame))
        else:
            children[parent].append(frame)
    ordered = []
    waiting.reverse()
    while waiting:
        ordered.append(node := waiting.pop())
        waiting += [TreeNode(child, node.frame, node.root) for child in children[node.frame]]
    return ordered
