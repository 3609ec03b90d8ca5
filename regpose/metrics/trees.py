"""How far two traced trees lie apart: SD, SSD and %SSD, as Gulyanon (2017) uses them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from regpose.core.geometry import Floats
from regpose.core.trees import APART_PX, Tree


@dataclass(frozen=True)
class TreeDistance:
    """SD is the mean distance. SSD is the mean where the trees are apart, on that share."""

    sd_px: float
    """The spatial distance: from each tree to the other, averaged along it; the mean of both."""
    ssd_px: float | None
    """The substantial spatial distance: the mean over the points that are apart, if any are."""
    share_apart: float
    """The share of both trees' points that are apart: %SSD, from 0 to 1."""


def tree_distance(found: Tree, at: Floats, true: Tree, true_at: Floats) -> TreeDistance | None:
    """Compare two trees' lines in x and y, resampled at a pixel. They need share no nodes.

    Nodes with no position are left out. None if either tree has no other.
    """
    ours, theirs = _points(found, at), _points(true, true_at)
    if not (len(ours) and len(theirs)):
        return None
    ways = KDTree(theirs).query(ours)[0], KDTree(ours).query(theirs)[0]
    both = np.concatenate(ways)
    apart = both[both >= APART_PX]
    return TreeDistance(
        float(np.mean([way.mean() for way in ways])),
        float(apart.mean()) if apart.size else None,
        apart.size / both.size,
    )


def mean_distance(frames: Sequence[TreeDistance]) -> TreeDistance:
    """Over one or more frames. Each one's SSD counts by how much of that frame is apart."""
    shares = np.array([frame.share_apart for frame in frames])
    substantial = [frame.ssd_px or 0 for frame in frames]
    return TreeDistance(
        float(np.mean([frame.sd_px for frame in frames])),
        float(np.average(substantial, weights=shares)) if shares.any() else None,
        float(shares.mean()),
    )


def _points(tree: Tree, positions: Floats) -> Floats:
    known = np.asarray(np.isfinite(positions[:, :2]).all(-1))
    return (tree if known.all() else tree.only(known)).resampled(positions[known, :2])
