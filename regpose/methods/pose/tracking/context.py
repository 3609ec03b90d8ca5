"""One keypoint group in one recording: its frames and labels in, and its poses out as tracks."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from weakref import WeakKeyDictionary

import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Flags, Floats, Indices
from regpose.core.labels import ignored_frames, placed_positions, reference_animals, working_labels
from regpose.core.skeleton import SCENE
from regpose.core.tracks import Source, Tracks
from regpose.imaging.preprocessing import FramePreprocessor, PreprocessedFrame
from regpose.interface.segments import runs_in_time
from regpose.methods.pose.confidence import visible_above
from regpose.methods.pose.detection import scale
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import Frame, FrameLabels, Pose
from regpose.methods.pose.stages import EvidenceKind

_GOLDEN = 0.618
_SPARE_SLOTS = 1.5  # times the fullest labelled frame, for a crowd whose members have no names

# Every segment of a recording needs its zoom, which takes a search of several frames.
_zooms: WeakKeyDictionary[Recording, WeakKeyDictionary[GroupModel, float]] = WeakKeyDictionary()


class RecordingContext:
    """One keypoint group's model, with one recording's frames and labels.

    The zoom is estimated from the frames `surveyed`, or by default from the whole recording.
    """

    def __init__(
        self, model: GroupModel, recording: Recording, surveyed: Sequence[int] | None = None
    ) -> None:
        in_time = runs_in_time(recording, model.settings)
        model = model.for_video if in_time else model.for_stills
        self._has_paths = in_time and model.settings.fusion and model.keypoint_detector is not None
        self.model, self.recording, self._surveyed = model, recording, surveyed
        self.images = FramePreprocessor(recording, model.settings, colour=model.colour)
        # A spot of dye names an animal even if the networks see the frames in grey.
        self.colour_images = FramePreprocessor(recording, model.settings, colour=True)
        self.ignored: Flags = ignored_frames(recording, model.settings)
        labels = working_labels(recording, model.settings)
        labelled = labels is not None and bool(model.group.part_of(labels).placed.any())
        # Where animals come and go, any of them may turn up, labelled in this recording or not.
        labelled = labelled and not model.count_varies
        as_labelled = labelled and recording.animals is None
        self.group = model.group if as_labelled else replace(model.group, individuals=self._names())
        self.labels = self.group.part_of(labels) if labels else self.blank([])
        self.anchors: list[int] = self.labels.frames[reference_animals(self.labels).any(1)].tolist()
        self.expected = self._choose_expected() if labelled else list(range(self._count()))
        if isinstance(recording.animals, tuple) and self._holds_animals:
            # An arena's own animals, which the labels may not know. Labelled ones always count.
            placed = compress(self.group.individuals, np.ravel(self.labels.placed.any((0, 2))))
            names = tuple(dict.fromkeys((*placed, *recording.animals)))
            self.group = replace(model.group, individuals=names)
            self.labels, self.expected = self.group.part_of(self.labels), list(range(len(names)))
        self._rows = {int(number): row for row, number in enumerate(self.labels.frames)}
        self._placed, self._positions = self.labels.placed, placed_positions(self.labels)
        self._hidden = self.labels.given & ~self._placed

    @property
    def _holds_animals(self) -> bool:
        """Whether the group is of free animals, of which there may be several."""
        return not self.model.body.fixed and self.model.group.individuals != (SCENE,)

    def _count(self) -> int:
        """Return the most animals to look for where the labels do not say."""
        if not self._holds_animals:
            return 1
        model, own = self.model, self.recording.animals
        asked = (len(own) if isinstance(own, tuple) else own) or model.settings.animals
        if not model.count_varies:
            return asked or model.animals
        spare = 0 if model.knows_names else int(np.ceil(_SPARE_SLOTS * model.animals))
        return max(len(model.group.individuals), asked or spare)

    def _names(self) -> tuple[str, ...]:
        names, count = self.model.group.individuals, self._count()
        if count <= len(names):
            return names
        spare = (f"animal{n}" for n in range(1, 2 * count + 1) if f"animal{n}" not in names)
        named = tuple(name or next(spare) for name in names)
        return named + tuple(next(spare) for _ in range(count - len(names)))

    def _choose_expected(self) -> list[int]:
        """Return the individuals placed or unknown here, plus hidden ones up to the usual count."""
        placed, hidden = self.labels.placed.any((0, 2)), self.labels.given.all((0, 2))
        rank = np.where(placed, 0, np.where(hidden, 2, 1))
        count = placed.sum() if self.model.body.fixed else max(self.model.animals, (rank < 2).sum())
        if isinstance(self.recording.animals, int) and self._holds_animals:
            count = max(self.recording.animals, placed.sum())
        return sorted(rank.argsort(kind="stable")[:count].tolist())

    def for_slots(self, logits: Floats) -> Floats:
        """Return the embedding's (samples, individuals) logits for the expected individuals."""
        known = {name: column for column, name in enumerate(self.model.group.individuals)}
        columns = [known.get(self.group.individuals[slot], -1) for slot in self.expected]
        return np.pad(logits, ((0, 0), (0, 1)), constant_values=-np.log(len(known)))[:, columns]

    @property
    def judges_names(self) -> bool:
        """Whether the tracks get an `identity_confidence`."""
        model = self.model
        nameless = model.count_varies and not model.has_identities
        able = model.instance_detector is not None and model.gallery is None
        return len(self.expected) > 1 and able and not nameless

    def frames(self, numbers: Sequence[int]) -> list[Frame]:
        """Read these frames, each with its labels."""
        return list(map(self.frame, numbers, self.images.at(numbers)))

    def frame(self, number: int, image: PreprocessedFrame) -> Frame:
        """Return an image as the frame with this number, with that frame's labels."""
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

    def stream(self, numbers: Sequence[int], colour_every: int = 0) -> Iterator[Frame]:
        """Yield these rising frames, with their labels, as `FramePreprocessor.ahead` reads them."""
        return map(self.frame, numbers, self.images.ahead(numbers, colour_every))

    @cached_property
    def zoom(self) -> float:
        """How large this recording's animals are, against those that the model learned."""
        model = self.model
        if model.keypoint_detector is None:
            return 1.0
        poses = self._positions[reference_animals(self.labels)]
        if zoom := scale.zoom_of_labels(model.body, poses, model.parameters.scale):
            return zoom
        if not runs_in_time(self.recording, model.settings):
            return 1.0  # Each still is searched at other scales where this one fails.
        known = _zooms.setdefault(self.recording, WeakKeyDictionary())
        if self._surveyed is not None or model not in known:
            free = np.flatnonzero(~self.ignored) if self._surveyed is None else self._surveyed
            # Multiples of the golden ratio cover the recording evenly, however early they stop.
            shares = (0.1 + _GOLDEN * np.arange(model.parameters.scale.surveyed_frames)) % 1
            numbers = dict.fromkeys(free[int(share * len(free))] for share in shares if len(free))
            known[model] = scale.zoom_of_video(model, (self.images[t] for t in numbers)) or 1.0
        return known[model] if self._surveyed is None else known.pop(model)

    def poses_in(self, tracks: Tracks, number: int) -> dict[int, Pose]:
        """A frame's poses from its tracks, ignoring confidence, which the tolerance alters."""
        model, row, poses = self.model, self.group.part_of(tracks.on_frames([number])), {}
        for who in self.expected:
            positions, p_visible = row.positions[0, who].copy(), row.visible[0, who].astype(float)
            present = p_visible.any() or model.instance_detector is None
            if present and np.isfinite(positions).all():
                p_correct = model.parameters.registration.resumed_p_correct * p_visible
                sigma = np.full(len(p_visible), 0.1 * model.patch_px)
                poses[who] = Pose(positions, p_correct, sigma, p_visible)
        return poses

    def blank(self, numbers: Iterable[int]) -> Tracks:
        """Return tracks on these frames in which every point is unknown."""
        ndim = self.model.body.shape.shape[1]
        return Tracks.empty(self.group.skeleton, self.group.individuals, sorted(numbers), ndim)

    def empty_slots(self, numbers: Iterable[int]) -> Tracks:
        """Return tracks on these frames in which the expected animals were sought, but not seen."""
        tracks = self.blank(numbers)
        tracks.source[:, self.expected] = Source.TRACKED
        return tracks

    def write(self, tracks: Tracks, who: int, numbers: Indices | int, poses: Pose) -> None:
        """Put one individual's poses in these frames into the tracks."""
        rows = np.searchsorted(tracks.frames, numbers)
        # The default tolerance is a share of the animal's size, so it grows with the zoom.
        sigma = poses.sigma if self.model.settings.tolerance_px else poses.sigma / self.zoom
        kind: EvidenceKind = "video" if self._has_paths else "two views"
        tracks.positions[rows, who] = poses.positions
        tracks.confidence[rows, who] = self.model.confidence.calibrate(poses.p_correct, sigma, kind)
        tracks.visible[rows, who] = poses.p_visible >= visible_above(kind)

    def tracks(self, results: Sequence[tuple[Frame, dict[int, Pose]]]) -> Tracks:
        """Return the tracks of frames with their poses by individual."""
        tracks = self.empty_slots(frame.number for frame, _ in results)
        for row, (frame, poses) in enumerate(sorted(results, key=lambda each: each[0].number)):
            for who, pose in poses.items():
                self.write(tracks, who, frame.number, pose)
            tracks.visible[row] &= frame.image.holds(tracks.positions[row])
        return tracks
