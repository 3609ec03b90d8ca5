"""Centre lines as (..., points, xy), whose two ends cannot be told apart."""

import numpy as np
from scipy.spatial import KDTree

from regpose.core.geometry import Flags, Floats, Indices


def gap(these: Floats, those: Floats) -> Floats:
    """The root mean square distance between matching points."""
    return np.sqrt(((these - those) ** 2).sum(-1).mean(-1))


def is_reversed(these: Floats, those: Floats) -> Flags:
    """Whether `those` fit `these` better from the other end."""
    return gap(these, those[..., ::-1, :]) < gap(these, those)


def reverse_lines(lines: Floats, reverse: Flags) -> Floats:
    """Return the (lines, ..., points, xy), with the chosen ones reversed."""
    return np.where(reverse.reshape(-1, *[1] * (lines.ndim - 1)), lines[..., ::-1, :], lines)


def near_pairs(these: Floats, those: Floats, reach: float) -> tuple[Indices, Indices]:
    """The pairs of (lines, points, xy) whose centres lie within reach."""
    trees = KDTree(these.mean(1)), KDTree(those.mean(1))
    pairs = KDTree.sparse_distance_matrix(*trees, reach, output_type="ndarray")
    return pairs["i"], pairs["j"]
