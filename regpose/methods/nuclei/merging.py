"""Merging the linking passes into one track per cell."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from regpose.core.geometry import Flags, Floats, Indices, length
from regpose.methods.nuclei.track_manager import FrameTracks

_SAME_CELL = 3.0  # spot widths
# Distinct cells are detected together in at least this share of the rarer one's frames.
_TOGETHER = 0.25
_FEWEST_SIGHTINGS = 3


@dataclass(frozen=True, eq=False)
class TrackHistory:
    """One pass, as (frames, cells) in frame order. Variance is inf before a track starts."""

    points: Floats
    variance: Floats
    probability: Floats

    @classmethod
    def of(cls, history: Iterable[FrameTracks], names: Indices) -> Self:
        """Collect the frames of one pass, for the cells with these ids."""
        rows = sorted(history, key=lambda frame_tracks: frame_tracks.frame)
        shape = len(rows), len(names)
        points = np.zeros((*shape, rows[0].points.shape[1]), np.float32)
        record = cls(points, np.full(shape, np.inf, np.float32), np.zeros(shape, np.float32))
        for row, seen in enumerate(rows):
            _, into, own = np.intersect1d(names, seen.names, True, return_indices=True)
            record.points[row, into] = seen.points[own]
            record.variance[row, into] = seen.variance[own]
            record.probability[row, into] = seen.probability[own]
        return record

    def fused(self, other: Self) -> Self:
        """Average two passes by precision.

        Where they disagree, keep the surer with more variance.
        """
        share = self.variance / (self.variance + other.variance)
        gap = np.where(share > 0, length(other.points - self.points), 0)
        share = np.where(gap > _SAME_CELL / 2, share.round(), share)
        points = self.points + share[..., None] * (other.points - self.points)
        variance = np.minimum(self.variance, other.variance) + gap**2 / 16
        return type(self)(points, variance, np.maximum(self.probability, other.probability))

    def distinct(self) -> Flags:
        """Return a mask that drops rarely detected cells, and duplicates that alternate on one
        spot.
        """
        seen, alive = self.probability > 0.5, np.isfinite(self.variance)
        counts = seen.sum(0)
        kept = counts >= min(_FEWEST_SIGHTINGS, len(seen))
        pairs = set[tuple[int, ...]]()
        for row in np.unique(np.linspace(0, len(seen) - 1, 8).astype(int)):
            cells = np.flatnonzero(alive[row])
            near = KDTree(self.points[row, cells]).query_pairs(_SAME_CELL, output_type="ndarray")
            pairs.update(map(tuple, cells[near].tolist()))
        for a, b in sorted(pairs):
            both, rarer = alive[:, a] & alive[:, b], a if counts[a] < counts[b] else b
            gap = np.median(length(self.points[both, a] - self.points[both, b]))
            together = (seen[:, a] & seen[:, b]).sum() / max(counts[rarer], 1)
            if kept[a] and kept[b] and gap < _SAME_CELL and together < _TOGETHER:
                kept[rarer] = False
        return kept
