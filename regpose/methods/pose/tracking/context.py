"""One keypoint group in one recording: its frames and labels in, and its poses out as tracks."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from regpose.core.frames import Recording
from regpose.core.labels import ignored_frames, placed_positions, reference_animals, working_labels
from regpose.core.skeleton import SCENE
from regpose.core.tracks import Source, Tracks
from regpose.engine.segments import runs_in_time
from regpose.imaging.geometry import Flags
from regpose.imaging.preprocessing import FramePreprocessor, PreprocessedFrame
from regpose.methods.pose.confidence import visible_above
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.tracking.poses import Frame, FrameLabels, Pose

_RESUMED_P_CORRECT = 0.7
_SPARE_SLOTS = 1.5  # times the fullest labelled frame, for a crowd whose members have no names


class RecordingContext:
    def __init__(self, model: GroupModel, recording: Recording) -> None:
        model = model.for_video if runs_in_time(recording, model.settings) else model
        self.model, self.recording = model, recording
        self.images = FramePreprocessor(recording, model.settings, colour=model.colour)
        self.ignored: Flags = ignored_frames(recording, model.settings)
        labels = working_labels(recording, model.settings)
        labelled = labels is not None and bool(model.group.part_of(labels).placed.any())
        # Where animals come and go, any of them may turn up, labelled in this recording or not.
        labelled = labelled and not model.count_varies
        self.group = model.group if labelled else replace(model.group, individuals=self._names())
        self.labels = self.group.part_of(labels) if labels else self.blank([])
        self.anchors: list[int] = self.labels.frames[reference_animals(self.labels).any(1)].tolist()
        self.expected = self._expected() if labelled else list(range(self._count()))
        self._rows = {int(number): row for row, number in enumerate(self.labels.frames)}
        self._placed, self._positions = self.labels.placed, placed_positions(self.labels)
        self._hidden = self.labels.given & ~self._placed

    def _count(self) -> int:
        """Return the most animals to look for where the labels do not say."""
        if self.model.body.fixed or self.model.group.individuals == (SCENE,):
            return 1
        model, asked = self.model, self.model.settings.animals
        if not model.count_varies:
            return asked or model.animals
        spare = 0 if model.gallery else int(np.ceil(_SPARE_SLOTS * model.animals))
        return max(len(model.group.individuals), asked or spare)

    def _names(self) -> tuple[str, ...]:
        names, count = self.model.group.individuals, self._count()
        if count <= len(names):
            return names
        spare = (f"animal{n}" for n in range(1, 2 * count + 1) if f"animal{n}" not in names)
        named = tuple(name or next(spare) for name in names)
        return named + tuple(next(spare) for _ in range(count - len(names)))

    def _expected(self) -> list[int]:
        """Return the individuals placed or unknown here, plus hidden ones up to the usual count."""
        placed, hidden = self.labels.placed.any((0, 2)), self.labels.given.all((0, 2))
        rank = np.where(placed, 0, np.where(hidden, 2, 1))
        count = placed.sum() if self.model.body.fixed else max(self.model.animals, (rank < 2).sum())
        return sorted(rank.argsort(kind="stable")[:count].tolist())

    def frames(self, numbers: Sequence[int]) -> list[Frame]:
        return list(map(self.frame, numbers, self.images.at(numbers)))

    def frame(self, number: int, image: PreprocessedFrame) -> Frame:
        if (row := self._rows.get(number)) is None:
            return Frame(number, image)
        given = {
            who: FrameLabels(
                self._positions[row, who], self._placed[row, who], self._hidden[row, who]
            )
            for who in self.expected
            if self._placed[row, who].any() or self._hidden[row, who].any()
        }
        return Frame(number, image, given)

    def absent_poses(self) -> dict[int, Pose]:
        return {who: Pose.absent(self.model.body.shape * np.nan) for who in self.expected}

    def poses_in(self, tracks: Tracks, number: int) -> dict[int, Pose]:
        """A frame's poses from its tracks, ignoring confidence, which the tolerance alters."""
        row, poses = self.group.part_of(tracks.on_frames([number])), {}
        for who in self.expected:
            positions, p_visible = row.positions[0, who].copy(), row.visible[0, who].astype(float)
            present = p_visible.any() or self.model.instance_detector is None
            if present and np.isfinite(positions).all():
                sigma = np.full(len(p_visible), 0.1 * self.model.patch_px)
                poses[who] = Pose(
                    positions,
                    _RESUMED_P_CORRECT * p_visible,
                    sigma,
                    p_visible,
                    self.model.usual_match,
                )
            else:
                poses[who] = Pose.absent(positions)
        return poses

    def blank(self, numbers: Iterable[int]) -> Tracks:
        ndim = self.model.body.shape.shape[1]
        return Tracks.empty(self.group.skeleton, self.group.individuals, sorted(numbers), ndim)

    def tracks(self, results: Sequence[tuple[Frame, dict[int, Pose]]]) -> Tracks:
        tracks = self.blank(frame.number for frame, _ in results)
        p_correct, sigma = np.zeros(tracks.source.shape), np.ones(tracks.source.shape)
        for row, (frame, poses) in enumerate(sorted(results, key=lambda each: each[0].number)):
            for who, pose in poses.items():
                tracks.positions[row, who] = pose.positions
                p_correct[row, who], sigma[row, who] = pose.p_correct, pose.sigma
                tracks.visible[row, who] = pose.p_visible >= visible_above()
            tracks.visible[row] &= frame.image.holds(tracks.positions[row])
        tracks.confidence[:] = self.model.calibration(p_correct, sigma)
        tracks.source[:, self.expected] = Source.TRACKED
        return tracks
