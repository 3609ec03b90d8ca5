"""One cohort in one recording: reading its frames and labels, and writing its poses as tracks."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from regpose.frames import Recording
from regpose.geometry import Flags
from regpose.pictures import Picture, Pictures
from regpose.propagation.labels import ignored_frames, working_labels
from regpose.propagation.model import PoseModel
from regpose.propagation.poses import Frame, Given, Pose
from regpose.references import placed_positions, reference_animals
from regpose.skeleton import SCENE
from regpose.tracks import Source, Tracks

_RESUMED_TRUST = 0.7


class Course:
    def __init__(self, model: PoseModel, recording: Recording) -> None:
        self.model, self.recording = model, recording
        self.pictures = Pictures(recording, model.settings)
        self.ignored: Flags = ignored_frames(recording, model.settings)
        labels = working_labels(recording, model.settings)
        labelled = labels is not None and model.cohort.part_of(labels).placed.any()
        self.cohort = model.cohort if labelled else replace(model.cohort, individuals=self._names())
        self.labels = self.cohort.part_of(labels) if labels else self.blank([])
        self.anchors: list[int] = self.labels.frames[reference_animals(self.labels).any(1)].tolist()
        self.expected = self._expected() if labelled else list(range(self._count()))
        self._rows = {int(number): row for row, number in enumerate(self.labels.frames)}
        self._placed, self._positions = self.labels.placed, placed_positions(self.labels)
        self._hidden = self.labels.given & ~self._placed

    def _count(self) -> int:
        """How many animals to expect where none is labelled."""
        if self.model.body.fixed or self.model.cohort.individuals == (SCENE,):
            return 1
        return self.model.settings.animals or self.model.animals

    def _names(self) -> tuple[str, ...]:
        names, count = self.model.cohort.individuals, self._count()
        if count <= len(names):
            return names
        spare = (f"animal{n}" for n in range(1, 2 * count + 1) if f"animal{n}" not in names)
        named = tuple(name or next(spare) for name in names)
        return named + tuple(next(spare) for _ in range(count - len(names)))

    def _expected(self) -> list[int]:
        """Those placed or unknown here, and hidden ones too while other recordings hold more."""
        placed, hidden = self.labels.placed.any((0, 2)), self.labels.given.all((0, 2))
        rank = np.where(placed, 0, np.where(hidden, 2, 1))
        count = placed.sum() if self.model.body.fixed else max(self.model.animals, (rank < 2).sum())
        return sorted(rank.argsort(kind="stable")[:count].tolist())

    def frames(self, numbers: Sequence[int]) -> list[Frame]:
        return list(map(self.frame, numbers, self.pictures.at(numbers)))

    def frame(self, number: int, picture: Picture) -> Frame:
        if (row := self._rows.get(number)) is None:
            return Frame(number, picture)
        given = {
            who: Given(self._positions[row, who], self._placed[row, who], self._hidden[row, who])
            for who in self.expected
            if self._placed[row, who].any() or self._hidden[row, who].any()
        }
        return Frame(number, picture, given)

    def nobody(self) -> dict[int, Pose]:
        return {who: Pose.absent(self.model.body.shape * np.nan) for who in self.expected}

    def poses_in(self, tracks: Tracks, number: int) -> dict[int, Pose]:
        """A frame's poses, from its tracks. Confidence is left out: it hangs on the tolerance."""
        row, poses = self.cohort.part_of(tracks.on_frames([number])), {}
        for who in self.expected:
            positions, seen = row.positions[0, who].copy(), row.visible[0, who].astype(float)
            present = seen.any() or self.model.finder is None
            if present and np.isfinite(positions).all():
                spread = np.full(len(seen), 0.1 * self.model.patch_px)
                poses[who] = Pose(positions, _RESUMED_TRUST * seen, spread, seen)
            else:
                poses[who] = Pose.absent(positions)
        return poses

    def blank(self, numbers: Iterable[int]) -> Tracks:
        ndim = self.model.body.shape.shape[1]
        return Tracks.empty(self.cohort.skeleton, self.cohort.individuals, sorted(numbers), ndim)

    def tracks(self, results: Sequence[tuple[Frame, dict[int, Pose]]]) -> Tracks:
        tracks = self.blank(frame.number for frame, _ in results)
        trust, spread = np.zeros(tracks.source.shape), np.ones(tracks.source.shape)
        for row, (frame, poses) in enumerate(sorted(results, key=lambda each: each[0].number)):
            for who, pose in poses.items():
                tracks.positions[row, who] = pose.positions
                trust[row, who], spread[row, who] = pose.trust, pose.spread
                tracks.visible[row, who] = pose.seen >= 0.5
            tracks.visible[row] &= frame.picture.holds(tracks.positions[row])
        tracks.confidence[:] = self.model.calibration(trust, spread)
        tracks.source[:, self.expected] = Source.TRACKED
        return tracks
