"""One recording's cells, between the tracker's arrays and `Tracks`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regpose.frames import Recording
from regpose.geometry import Flags, Floats
from regpose.nuclei.looking import Looker
from regpose.nuclei.mesh import carried
from regpose.nuclei.model import NucleiModel
from regpose.nuclei.stepping import GUESS_VARIANCE, LABEL_VARIANCE, Cells
from regpose.nuclei.unmixing import Shapes
from regpose.propagation.labels import working_labels
from regpose.references import placed_positions
from regpose.skeleton import Skeleton
from regpose.tracks import Source, Tracks


@dataclass(frozen=True, eq=False)
class Course:
    """Until a recording is finished, `confidence` holds each cell's variance, for resuming."""

    model: NucleiModel
    recording: Recording

    @cached_property
    def looker(self) -> Looker:
        return self.model.looker(self.recording)

    @cached_property
    def labels(self) -> Tracks:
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
        """The cells of an anchor. Those that it lacks come along with their neighbours."""
        given = self.given(frame)
        assert given is not None
        points, distance = given.copy(), np.abs(self.labels.frames - frame)
        for other in self._label_points[np.argsort(distance, kind="stable")]:
            here, there = np.isfinite(points[:, 0]), np.isfinite(other[:, 0])
            both, missing = here & there, there & ~here
            points[missing] = carried(other[missing], other[both], points[both])
        variance = np.where(np.isfinite(given[:, 0]), LABEL_VARIANCE, GUESS_VARIANCE)
        return Cells(points, variance, 0 * points, points)

    def shapes(self, frame: int, points: Floats) -> Shapes | None:
        relief = self.looker.scene(frame).relief
        return Shapes.learned(relief, points) if relief else None

    def points_in(self, tracks: Tracks, frame: int) -> Floats:
        return tracks.on_frames([frame]).positions[0, self.placed] / self.model.sigma

    def blank(self, frames: list[int]) -> Tracks:
        return Tracks.empty(*self._names, frames, len(self.model.sigma))

    def tracks(self, frame: int, cells: Cells, lit: Flags) -> Tracks:
        tracks, points = self.blank([frame]), cells.points * self.model.sigma
        tracks.source[0, tracks.owned] = Source.TRACKED
        tracks.positions[0, self.placed] = points
        tracks.confidence[0, self.placed] = cells.variance
        tracks.visible[0, self.placed] = lit & self.looker.holds(points)
        return tracks

    @cached_property
    def _label_points(self) -> Floats:
        return placed_positions(self.labels)[:, self.placed] / self.model.sigma

    @property
    def _names(self) -> tuple[Skeleton, tuple[str, ...]]:
        return self.model.skeleton, self.model.individuals
