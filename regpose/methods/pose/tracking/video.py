"""Tracking consecutive frames of a video, stage by stage."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext

from regpose.core.tracks import Tracks
from regpose.methods.pose.body import Place
from regpose.methods.pose.detection.shared_batches import ON_GPU
from regpose.methods.pose.identity.appearance import AppearanceCollector, Appearances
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
    model: GroupModel,
    frames: Iterable[Frame],
    count: int,
    zoom: float,
    hints: Sequence[Place] = (),
    collector: AppearanceCollector | None = None,
) -> list[Trajectory]:
    """Return the unnamed trajectories of up to `count` animals of this `zoom`."""
    linker: Linker = KeyFrameLinker(model, count, zoom, hints=hints)
    refiner: Refiner = PathRefiner(model)
    with one_thread_for_student(model):
        with nullcontext() if model.detector.is_on_cpu else ON_GPU.joined():
            sightings = linker.link(frames)
            sightings = collector.watching(sightings) if collector else sightings
            tracklets = gather_tracklets(model, sightings)
        trajectories = [refiner.refine(tracklet) for tracklet in tracklets]
    return keep_animals(model, trajectories, count)


def track_video(
    context: RecordingContext, numbers: Sequence[int], hints: Sequence[Place] = ()
) -> Tracks:
    """Return the tracks of these rising frames. Which animal is which is settled afterwards."""
    model, count = context.model, len(context.expected)
    found = find_trajectories(model, context.stream(numbers), count, context.zoom, hints)
    return _in_slots(context, numbers, found)[0]


def track_with_appearances(
    context: RecordingContext, numbers: Sequence[int], wanted: Sequence[int]
) -> tuple[Tracks, Appearances]:
    """Like `track_video`, but return only the `wanted` frames, and how their animals look."""
    model, count, collector = context.model, len(context.expected), AppearanceCollector(context)
    frames = context.stream(numbers, colour_every=model.parameters.identity.stride)
    found = find_trajectories(model, frames, count, context.zoom, collector=collector)
    tracks, animals = _in_slots(context, numbers, found)
    tracks = tracks.on_frames(wanted)
    return tracks, collector.described(tracks, animals)


def _in_slots(
    context: RecordingContext, numbers: Sequence[int], found: Sequence[Trajectory]
) -> tuple[Tracks, list[tuple[int, Trajectory]]]:
    """Return the trajectories as tracks, and the individual that each has become there."""
    model, expected, tracks = context.model, context.expected, context.empty_slots(numbers)
    animals = [(expected[slot], each) for slot, each in fill_slots(model, found, len(expected))]
    for who, trajectory in animals:
        context.write(tracks, who, trajectory.numbers, trajectory.poses)
    tracks.visible[:] &= context.images.blank(numbers[0]).holds(tracks.positions)
    resolve_shared_bodies(model, tracks, context.zoom)
    return tracks, animals
