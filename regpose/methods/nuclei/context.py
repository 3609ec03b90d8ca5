"""Conversion between one recording's `Tracks` and the tracker's arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Flags, Floats
from regpose.core.labels import placed_positions, working_labels
from regpose.core.skeleton import Skeleton
from regpose.core.tracks import Source, Tracks
from regpose.interface.checkpoint import StatefulTracks
from regpose.methods.nuclei.mesh import interpolate_motion
from regpose.methods.nuclei.model import NucleiModel
from regpose.methods.nuclei.spot_detector import SpotDetector
from regpose.methods.nuclei.tracker import GUESS_VARIANCE, LABEL_VARIANCE, Cells
from regpose.methods.nuclei.unmixing import Shapes


@dataclass(frozen=True, eq=False)
class RecordingContext:
    """One recording with its model. A chunk's `state` is position variance, in widths²."""

    model: NucleiModel
    recording: Recording

    @cached_property
    def spot_detector(self) -> SpotDetector:
        """The detector of this recording's spots."""
        return self.model.spot_detector(self.recording)

    @cached_property
    def labels(self) -> Tracks:
        """The usable labels, under the model's names."""
        names, labels = self._names, working_labels(self.recording, self.model.settings)
        blank = Tracks.empty(*names, [], len(self.model.sigma))
        return blank if labels is None else labels.with_names(*names)

    @cached_property
    def placed(self) -> Flags:
        """(individuals, keypoints): the cells that some label of this recording places."""
        return np.asarray(self.labels.placed.any(0))

    def given(self, frame: int) -> Floats | None:
        """The cells' labels in this frame, NaN where there is none."""
        rows = np.flatnonzero(self.labels.frames == frame)
        return self._label_points[rows[0]] if rows.size else None

    def anchored(self, frame: int) -> Cells:
        """Return an anchor frame's cells.

        Unlabelled ones are interpolated from their neighbours.
        """
        given = self.given(frame)
        assert given is not None
        points, distance = given.copy(), np.abs(self.labels.frames - frame)
        for other in self._label_points[np.argsort(distance, kind="stable")]:
            here, there = np.isfinite(points[:, 0]), np.isfinite(other[:, 0])
            both, missing = here & there, there & ~here
            points[missing] = interpolate_motion(other[missing], other[both], points[both])
        variance = np.where(np.isfinite(given[:, 0]), LABEL_VARIANCE, GUESS_VARIANCE)
        return Cells(points, variance, 0 * points, points)

    def shapes(self, frame: int, points: Floats) -> Shapes | None:
        """Fit the shapes of the cells at these points. Return None if there are no images."""
        dog = self.spot_detector.detect(frame).dog
        return Shapes.learned(dog, points) if dog else None

    def points_in(self, tracks: Tracks, frame: int) -> Floats:
        """Return the (cells, ndim) positions on one frame of some tracks, in spot widths."""
        return tracks.on_frames([frame]).positions[0, self.placed] / self.model.sigma

    def blank(self, frames: list[int]) -> StatefulTracks:
        """Return tracks of unknown cells on these frames."""
        return StatefulTracks.empty(*self._names, frames, len(self.model.sigma))

    def tracks(self, frame: int, cells: Cells, is_visible: Flags) -> Tracks:
        """Return one frame's cells as tracks, in pixels."""
        tracks, points = self.blank([frame]), cells.points * self.model.sigma
        tracks.source[0, tracks.owned] = Source.TRACKED
        tracks.positions[0, self.placed] = points
        tracks.state[0, self.placed] = cells.variance
        tracks.visible[0, self.placed] = is_visible & self.spot_detector.holds(points)
        return tracks

    @cached_property
    def _label_points(self) -> Floats:
        return placed_positions(self.labels)[:, self.placed] / self.model.sigma

    @property
    def _names(self) -> tuple[Skeleton, tuple[str, ...]]:
        return self.model.skeleton, self.model.individuals
