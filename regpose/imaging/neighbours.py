"""Distances between the points of one set."""

from scipy.spatial import KDTree

from regpose.core.geometry import Floats


def nearest_gaps(points: Floats) -> Floats:
    """Each point's distance to the nearest other one; infinite for a lone point."""
    return KDTree(points).query(points, [2])[0][:, 0]
