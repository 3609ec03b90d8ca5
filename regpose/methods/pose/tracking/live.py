"""Tracking frames as they arrive, with no knowledge of the next."""

import numpy as np

from regpose.core.frames import ArrayFrames, Image, Recording
from regpose.core.tracks import Tracks
from regpose.methods.pose.deferred import built
from regpose.methods.pose.detection import scale
from regpose.methods.pose.identity.live import LiveNamer
from regpose.methods.pose.identity.slots import pose_gap
from regpose.methods.pose.model import GroupModel, PoseModel
from regpose.methods.pose.poses import Frame, Sighting, Trajectory
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.linking import KeyFrameLinker
from regpose.methods.pose.tracking.presence import keep_animals, resolve_shared_bodies
from regpose.methods.pose.tracking.recording import merge_groups
from regpose.methods.pose.tracking.refinement import PathRefiner
from regpose.methods.pose.tracking.threads import one_thread_for_student
from regpose.methods.pose.tracking.tracklets import TrackletGatherer

_HISTORY = 4  # frames of each animal that the refiner sees
_ZOOM_INTERVAL = 96  # frames between searches at other scales, until an animal has been seen


class LiveSession:
    """The tracker's state between frames. The first frame sets the scale of intensity."""

    def __init__(self, model: PoseModel, first: Image) -> None:
        recording = Recording("live", ArrayFrames(first[None].copy()))
        self._model, self._count = model, 0
        self._groups = [_LiveGroup(part, recording) for part in model.parts]

    def track(self, image: Image) -> Tracks:
        """Return the tracks of the next frame, as one row."""
        parts = [group.track(self._count, image) for group in self._groups]
        self._count += 1
        alone = len(parts) == 1 and parts[0].skeleton == self._model.skeleton
        return parts[0] if alone else merge_groups(self._model, parts)


class _LiveGroup:
    def __init__(self, model: GroupModel, recording: Recording) -> None:
        built(model.instance_detector)  # Now, since that would stall a later frame.
        self._context = context = RecordingContext(model, recording)
        self._model, count = context.model, len(context.expected)
        self._linker = KeyFrameLinker(context.model, count, 1.0, looks_ahead=False)
        self._gatherer, self._knows_zoom = TrackletGatherer(context.model), False
        self._namer = LiveNamer(context) if context.judges_names else None
        self._slots: dict[int, int] = {}  # by tracklet
        self._last = np.full((count, *model.body.shape.shape), np.nan)

    def track(self, number: int, image: Image) -> Tracks:
        context = self._context
        frame = Frame(number, context.images.from_original(image))
        with one_thread_for_student(self._model):
            if not self._knows_zoom and number % _ZOOM_INTERVAL == 0:
                self._linker.zoom = context.zoom = (
                    scale.zoom_of_video(self._model, [frame.image]) or 1
                )
            recent = self._refine(self._linker.add(frame))
        kept = keep_animals(self._model, recent, len(self._last))
        poses = {each.tracklet: each.poses[-1] for each in kept if each.numbers[-1] == number}
        self._knows_zoom |= bool(poses)
        self._slots = {
            tracklet: slot for tracklet, slot in self._slots.items() if tracklet in poses
        }
        for tracklet, pose in poses.items():
            if tracklet not in self._slots:
                gaps = np.nan_to_num(pose_gap(self._model, pose.positions, self._last), nan=1e9)
                gaps[list(self._slots.values())] = np.inf
                self._slots[tracklet] = int(gaps.argmin())
            self._last[self._slots[tracklet]] = pose.positions
        named = {context.expected[self._slots[tracklet]]: pose for tracklet, pose in poses.items()}
        tracks = context.tracks([(frame, named)]).with_identity_confidence(bool(self._namer))
        resolve_shared_bodies(self._model, tracks, context.zoom)
        if self._namer:
            self._namer.rename(tracks, image)
        return tracks

    def _refine(self, sightings: list[Sighting]) -> list[Trajectory]:
        """Return the last few frames of each tracklet that goes on."""
        tracklets = self._gatherer.tracklets
        for ended in tracklets.keys() - {each.tracklet for each in sightings}:
            del tracklets[ended]
        for sighting in sightings:
            self._gatherer.add(sighting)
        self._gatherer.detect()
        for each in tracklets.values():
            del each.numbers[:-_HISTORY], each.places[:-_HISTORY]
            samples = enumerate(each.samples[-_HISTORY:])
            each.samples = [sample._replace(row=row) for row, sample in samples]
        return [PathRefiner(self._model).refine(each) for each in tracklets.values()]
