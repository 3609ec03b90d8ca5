"""Tracking consecutive frames of a video, stage by stage."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext

from regpose.core.tracks import Tracks
from regpose.methods.pose.body import Place
from regpose.methods.pose.detection.shared_batches import ON_GPU
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import Frame, Trajectory
from regpose.methods.pose.stages import Linker, Refiner
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.linking import KeyFrameLinker
from regpose.methods.pose.tracking.presence import fill_slots, keep_animals, resolve_shared_bodies
from regpose.methods.pose.tracking.refinement import PathRefiner
from regpose.methods.pose.tracking.threads import one_thread_for_student
from regpose.methods.pose.tracking.tracklets import gather_tracklets


def find_trajectories(
    model: GroupModel, frames: Iterable[Frame], count: int, zoom: float, hints: Sequence[Place] = ()
) -> list[Trajectory]:
    """Return the unnamed trajectories of up to `count` animals of this `zoom`."""
    linker: Linker = KeyFrameLinker(model, count, zoom, hints=hints)
    refiner: Refiner = PathRefiner(model)
    with one_thread_for_student(model):
        with nullcontext() if model.detector.is_on_cpu else ON_GPU.joined():
            tracklets = gather_tracklets(model, linker.link(frames))
        trajectories = [refiner.refine(tracklet) for tracklet in tracklets]
    return keep_animals(model, trajectories, count)


def track_video(
    context: RecordingContext, numbers: Sequence[int], hints: Sequence[Place] = ()
) -> Tracks:
    """Return the tracks of these rising frames. Which animal is which is settled afterwards."""
    model, count = context.model, len(context.expected)
    found = find_trajectories(model, context.stream(numbers), count, context.zoom, hints)
    tracks = context.empty_slots(numbers)
    for slot, trajectory in fill_slots(model, found, count):
        context.write(tracks, context.expected[slot], trajectory.numbers, trajectory.poses)
    tracks.visible[:] &= context.images.blank(numbers[0]).holds(tracks.positions)
    resolve_shared_bodies(model, tracks, context.zoom)
    return tracks
