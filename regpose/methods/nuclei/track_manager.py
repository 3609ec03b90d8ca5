"""Linking a video's detections into tracks, and deciding which tracks are real."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from regpose.core.geometry import Flags, Floats, Indices
from regpose.methods.nuclei.frame_detections import FrameDetections, Spots
from regpose.methods.nuclei.matching import Match
from regpose.methods.nuclei.mesh import interpolate_motion
from regpose.methods.nuclei.tracker import Cells, CellTracker

Flow = Callable[[Floats, int, int], Floats | None]
"""Predicts where points move from one frame to the next, if the motion is known."""

CONFIRMATION_LOG_ODDS, _DISPROOF = 14.0, -2.0  # log odds that a cell exists
_BORN_AT, _FIRST_SIGHT = 0.3, 3.0
_ELBOW_ROOM = 1.5  # spot widths


@dataclass(frozen=True, eq=False)
class FrameTracks:
    """The cells of one frame."""

    frame: int
    names: Indices
    points: Floats
    variance: Floats
    probability: Floats  # that each was detected


class TrackManager:
    """Starts a tentative track for each unmatched detection.

    A sequential probability ratio test then confirms or deletes it.
    """

    def __init__(
        self, tracker: CellTracker, spots: dict[int, Spots], flow: Flow, proof: float
    ) -> None:
        self._stepper, self._spots, self._flow, self._proof = tracker, spots, flow, proof
        nowhere = np.empty((0, len(tracker.axis_scale)))
        self.cells = Cells(nowhere, np.empty(0), nowhere, nowhere)
        self.names, self._evidence, self._born = np.empty(0, int), np.empty(0), 0

    def sweep(self, frames: Iterable[int], *, births: bool) -> Iterator[FrameTracks]:
        """Link along the path from the cells' present positions.

        Drop tracks that stay tentative.
        """
        parent = None
        for frame in frames:
            detected, found = FrameDetections(self._spots[frame]), None
            if len(self.names):
                found = self._step(frame if parent is None else parent, frame, detected)
            probability = np.zeros(len(self.names)) if found is None else found.probability
            # Assume that a real cell is detected in half the frames.
            gained = np.log(0.5 / (1 - probability.clip(max=0.99)))
            self._evidence += gained * (self._evidence < self._proof) * (parent is not None)
            cells = self.cells
            yield FrameTracks(
                frame, self.names, *map(_small, (cells.points, cells.variance, probability))
            )
            self.keep(self._evidence > _DISPROOF)
            if births:
                self._give_birth(detected.spots, found)
            parent = frame
        self.keep(self._evidence >= self._proof)

    def keep(self, kept: Flags) -> None:
        """Drop every track that is not in this mask."""
        self.cells, self.names = self.cells.take(kept), self.names[kept]
        self._evidence = self._evidence[kept]

    def _step(self, parent: int, frame: int, detected: FrameDetections) -> Match | None:
        cells, hint = self.cells, None
        if parent == frame:
            cells = Cells(cells.points, cells.variance, 0 * cells.points, cells.rest)
        else:
            hint = self._flow(cells.points, parent, frame)
        self.cells, found = self._stepper.step(cells, detected, detected, hint=hint)
        return found

    def _give_birth(self, spots: Spots, found: Match | None) -> None:
        free = spots.odds > _BORN_AT
        if found is not None:
            free &= np.bincount(found.choices.ravel(), found.shares.ravel(), len(free)) < 0.5
        cells = self.cells
        free &= KDTree(cells.points).query(spots.points)[0] > _ELBOW_ROOM
        points, old = spots.points[free], self._evidence >= min(self._proof, 2 * _FIRST_SIGHT)
        was = interpolate_motion(points, cells.points[old], (cells.points - cells.velocity)[old])
        rest = interpolate_motion(points, cells.points[old], cells.rest[old])
        self.cells = Cells(
            np.concatenate([cells.points, points]),
            np.concatenate([cells.variance, spots.variance[free]]),
            np.concatenate([cells.velocity, points - was]),
            np.concatenate([cells.rest, rest]),
        )
        self.names = np.append(self.names, self._born + np.arange(len(points)))
        self._evidence = np.append(self._evidence, np.log(spots.odds[free]).clip(max=_FIRST_SIGHT))
        self._born += len(points)


def _small(values: Floats) -> Floats:
    return values.astype(np.float32)
