"""Tracking frames as they arrive, with no knowledge of the next."""

from regpose.core.frames import ArrayFrames, Image, Recording
from regpose.core.tracks import Tracks
from regpose.methods.pose.model import PoseModel
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.poses import Frame, Poses
from regpose.methods.pose.tracking.recording import merged
from regpose.methods.pose.tracking.threads import one_thread_for_student
from regpose.methods.pose.tracking.tracker import PoseTracker

_TURN_INTERVAL = 48  # frames between checks that no animal is tracked back to front


class LiveSession:
    """The tracker's state between frames. The first frame sets the scale of intensity."""

    def __init__(self, model: PoseModel, first: Image) -> None:
        recording = Recording("live", ArrayFrames(first[None].copy()))
        self._model, self._count = model, 0
        self._contexts = [RecordingContext(part, recording) for part in model.parts]
        self._poses: list[Poses] = [context.absent_poses() for context in self._contexts]

    def track(self, image: Image) -> Tracks:
        parts = []
        for index, context in enumerate(self._contexts):
            frame = Frame(self._count, context.images.from_original(image))
            self._poses[index] = poses = self._step(context, frame, self._poses[index])
            parts.append(context.tracks([(frame, poses)]))
        self._count += 1
        alone = len(parts) == 1 and parts[0].skeleton == self._model.skeleton
        return parts[0] if alone else merged(self._model, parts)

    def _step(self, context: RecordingContext, frame: Frame, poses: Poses) -> Poses:
        tracker = PoseTracker(context.model)
        if not frame.number:
            return tracker.begin(frame, poses)
        with one_thread_for_student(context.model):
            poses = tracker.advance(frame, poses)
            return poses if frame.number % _TURN_INTERVAL else tracker.turned_right(frame, poses)
