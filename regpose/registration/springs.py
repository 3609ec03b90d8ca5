"""Springs between keypoints, with stiffness estimated from the references."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from regpose.core.geometry import Floats, Indices, length, weighted_mean

TAILS = 3.0
"""The degrees of freedom of a spring's Student-t law: a limb does sometimes fly out."""

_CONSIDERED = 32  # nearest keypoints, among which the steadiest become neighbours
_SLACK = 0.01  # of the body's size: the least standard deviation of any spring
_HALF_STIFF = 0.02  # of the body's size: the variation in length that halves stiffness


@dataclass(frozen=True, eq=False)
class Springs:
    """Each keypoint's springs, in the body's own frame. A spring is listed from both its ends."""

    neighbours: Indices  # (keypoints, springs); a keypoint's own index pads its list
    rest: Floats  # (keypoints, springs, ndim) the mean offset to the neighbour
    precision: Floats  # (keypoints, springs, ndim, ndim) that offset's inverse covariance
    stiffness: Floats  # (keypoints, springs) from 0 to 1, by how steady the length is

    def permuted(self, order: Indices) -> "Springs":
        """Return the springs with each keypoint exchanged with its twin in `order`."""
        fields = self.rest, self.precision, self.stiffness
        return Springs(order[self.neighbours[order]], *(each[order] for each in fields))


def fit_springs(
    aligned: Floats, weights: Floats, size: float, count: int, edges: Indices | None = None
) -> Springs:
    """Springs along (edges, 2) `edges`, or else to each keypoint's `count` steadiest near ones.

    `aligned` holds (references, keypoints, ndim) poses with their rigid motion taken out.
    """
    if edges is None:
        edges = _steadiest_pairs(aligned, weights, size, count)
    neighbours = _lists(edges, aligned.shape[1])
    rest, covariance = _offset_distribution(aligned, weights, size, neighbours)
    lengths = length(aligned[:, neighbours] - aligned[:, :, None])
    each = weights[:, None, None]
    length_std = np.sqrt(weighted_mean((lengths - weighted_mean(lengths, each, 0)) ** 2, each, 0))
    stiffness = np.nan_to_num(_HALF_STIFF * size / (_HALF_STIFF * size + length_std))
    real = neighbours != np.arange(len(neighbours))[:, None]
    return Springs(neighbours, rest, np.linalg.inv(covariance), stiffness * real)


def _offset_distribution(
    aligned: Floats, weights: Floats, size: float, neighbours: Indices
) -> tuple[Floats, Floats]:
    """Return each offset's mean and covariance. Few references give a wider covariance."""
    offsets = aligned[:, neighbours] - aligned[:, :, None]
    each = weights[:, None, None, None]
    rest = np.nan_to_num(weighted_mean(offsets, each, 0))
    errors = np.nan_to_num(offsets - rest) * np.sqrt(each)
    shown = (np.isfinite(offsets[..., :1]) * each).sum(0)[..., None] + 1e-3
    covariance = np.einsum("nksa,nksb->ksab", errors, errors) / np.maximum(shown - 1, 1)
    spread = np.trace(covariance, axis1=2, axis2=3)[..., None, None]
    unknown = (0.2 * size + 0.2 * length(rest)[..., None, None]) / shown**1.25
    slack = (_SLACK * size) ** 2 + 0.005 * spread + unknown**2
    return rest, covariance + slack * np.eye(aligned.shape[-1])


def _steadiest_pairs(aligned: Floats, weights: Floats, size: float, count: int) -> Indices:
    shape = np.nan_to_num(weighted_mean(aligned, 1.0, 0))
    considered = min(len(shape), max(_CONSIDERED, count) + 1)
    _, near = KDTree(shape).query(shape, list(range(1, considered + 1)))
    own = np.broadcast_to(np.arange(len(shape))[:, None], near.shape)
    looseness = np.linalg.det(_offset_distribution(aligned, weights, size, near)[1])
    best = np.where(near == own, np.inf, looseness).argsort(1, kind="stable")[:, :count]
    return np.stack([own[:, : best.shape[1]], np.take_along_axis(near, best, 1)], -1).reshape(-1, 2)


def _lists(edges: Indices, count: int) -> Indices:
    joined: list[set[int]] = [set() for _ in range(count)]
    for a, b in edges:
        if a != b:
            joined[a].add(b)
            joined[b].add(a)
    width = max(1, *map(len, joined))
    return np.array([sorted(each) + [own] * (width - len(each)) for own, each in enumerate(joined)])
