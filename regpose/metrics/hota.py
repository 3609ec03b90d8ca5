"""Higher Order Tracking Accuracy (Luiten et al. 2021) for points, at one distance."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from regpose.core.geometry import Flags, Floats, Indices
from regpose.imaging.assignment import best_pairs

_REACH = 2.5  # times `within`, where similarity falls to 0: SINETRA's 5 px at 2 px


@dataclass(frozen=True)
class Hota:
    """HOTA, its detection and association parts, and the numbers of tracks."""

    hota: float
    """The geometric mean of the next two."""
    detection: float
    """DetA: matched points, over matched, missed and false ones."""
    association: float
    """AssA: how much of their two tracks a matched pair shares, on average."""
    true_tracks: int
    found_tracks: int


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The pairs of a true and a found point that lie near each other on one frame."""

    true: Indices
    found: Indices
    distance: Floats

    @classmethod
    def of(cls, true: Floats, found: Floats, reach: float) -> Self:
        """Find the pairs within `reach` pixels among one frame's (tracks, ndim) points."""
        ours, theirs = (np.flatnonzero(_present(points)) for points in (true, found))
        trees = KDTree(true[ours]), KDTree(found[theirs])
        pairs = KDTree.sparse_distance_matrix(*trees, reach, output_type="ndarray")
        return cls(ours[pairs["i"]], theirs[pairs["j"]], pairs["v"])


def hota(recordings: Iterable[tuple[Floats, Floats]], within: float) -> Hota:
    """Score each recording's true and found points, both (frames, tracks, ndim).

    NaN is a point that is absent. The two need share neither their order nor their number.
    """
    matched = points = true_tracks = found_tracks = 0
    shared = 0.0
    for true, found in recordings:
        true_lengths, found_lengths = _present(true).sum(0), _present(found).sum(0)
        counts, lengths = _matches(true, found, within)
        shared += float((counts**2 / (lengths - counts)).sum())
        matched += int(counts.sum())
        points += int(true_lengths.sum() + found_lengths.sum())
        true_tracks += int(np.count_nonzero(true_lengths))
        found_tracks += int(np.count_nonzero(found_lengths))
    detection, association = (matched / (points - matched), shared / matched) if matched else (0, 0)
    return Hota((detection * association) ** 0.5, detection, association, true_tracks, found_tracks)


def _matches(true: Floats, found: Floats, within: float) -> tuple[Indices, Indices]:
    """For each pair of tracks that ever come near: how often they match, and their two lengths."""
    reach = _REACH * within
    frames = [Neighbours.of(*points, reach) for points in zip(true, found, strict=True)]
    keys = np.concatenate([near.true * found.shape[1] + near.found for near in frames])
    keys, pairs = np.unique(keys, return_inverse=True)
    ours, theirs = np.divmod(keys, max(found.shape[1], 1))
    lengths = _present(true).sum(0)[ours] + _present(found).sum(0)[theirs]

    overlap = np.bincount(pairs, np.concatenate([_overlap(near, reach) for near in frames]))
    alignment = overlap / (lengths - overlap)
    counts, ends = np.zeros(len(keys), int), np.cumsum([len(near.true) for near in frames])
    for near, own in zip(frames, np.split(pairs, ends[:-1]), strict=True):
        chosen = best_pairs(near.true, near.found, alignment[own] * (1 - near.distance / reach))
        counts[own[chosen & (near.distance <= within)]] += 1
    return counts, lengths


def _overlap(near: Neighbours, reach: float) -> Floats:
    """Each pair's similarity, as a share of all that its two points have."""
    similarity = 1 - near.distance / reach
    totals = sum(np.bincount(side, similarity)[side] for side in (near.true, near.found))
    return similarity / np.maximum(totals - similarity, 1e-12)


def _present(points: Floats) -> Flags:
    return np.asarray(np.isfinite(points).all(-1))
