"""The nuclei method's `Propagator`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Flags, Indices
from regpose.core.labels import ignored_frames, with_labels, working_labels
from regpose.core.tracks import Tracks
from regpose.errors import RegposeError
from regpose.interface.checkpoint import state_of, without_state
from regpose.interface.checks import check_labels_and_settings as validate
from regpose.interface.segments import Segment, frame_order, runs_in_time
from regpose.methods.nuclei.context import RecordingContext
from regpose.methods.nuclei.frame_detections import FrameDetections
from regpose.methods.nuclei.matching import Match
from regpose.methods.nuclei.model import NucleiModel, fit, load
from regpose.methods.nuclei.tracker import Cells
from regpose.methods.nuclei.unmixing import Shapes
from regpose.progress import Progress, no_progress
from regpose.sampling.frame_tree import TreeNode, frame_tree
from regpose.sampling.thumbnails import thumbnails
from regpose.settings import Settings

__all__ = ["finalize", "fit", "load", "plan_segments", "retrack", "track_segment", "validate"]

_FAINT_SNR = 1.5  # too faint to detect, but enough to call a cell visible
_TRACKED_VARIANCE = 0.4**2


def track_segment(
    model: NucleiModel, recording: Recording, segment: Segment, done: Tracks | None = None
) -> Iterator[Tracks]:
    """Yield a segment's tracks frame by frame, resuming after those in `done`."""
    context, settings = RecordingContext(model, recording), model.settings
    ignored = np.flatnonzero(ignored_frames(recording, settings)[segment.start : segment.stop])
    if ignored.size and done is None:
        yield context.blank((ignored + segment.start).tolist())
    for chunk in _walk(context, branches(recording, settings, segment), done):
        if segment.start <= chunk.frames[0] < segment.stop:
            yield chunk


def finalize(model: NucleiModel, recording: Recording, chunks: Sequence[Tracks]) -> Tracks:
    """Join the chunks, turn their variances into confidence, and overlay the labels."""
    tracks = Tracks.joined(chunks)
    known = np.isfinite(tracks.positions[..., 0])
    tracks.confidence[known] = model.confidence(state_of(tracks)[known])
    return with_labels(without_state(tracks), recording)


def retrack(
    model: NucleiModel,
    recording: Recording,
    frames: range,
    current: Tracks,
    progress: Progress = no_progress,
) -> Tracks:
    """Track outward from the labelled frame nearest the middle of `frames`."""
    context = RecordingContext(model, recording)
    tracks = current.with_names(model.skeleton, model.individuals)
    ignored = ignored_frames(recording, model.settings)
    path = [frame for frame in frames if not ignored[frame]]
    labelled = [frame for frame in path if context.given(frame) is not None] or path
    root = min(labelled, key=lambda frame: abs(frame - np.mean(frames)), default=frames.start)
    points = context.points_in(tracks, root)
    if not (path and points.size and np.isfinite(points).all()):
        return with_labels(tracks.on_frames(frames), recording)
    detected, rest = (
        context.spot_detector.detect(root),
        Cells(points, 0 * points[:, 0], 0 * points, points),
    )
    slack = replace(rest, variance=rest.variance + _TRACKED_VARIANCE)
    start, found = model.tracker(recording).step(
        slack, detected, detected, given=context.given(root)
    )
    start = replace(start, velocity=rest.velocity, rest=start.points)
    chunks: list[Tracks] = [context.blank(sorted(set(frames) - set(path)))]
    chunks.append(context.tracks(root, start, is_visible(detected, start, found)))
    for side in ([t for t in path if t >= root], [t for t in path if t <= root][::-1]):
        nodes = [TreeNode(frame, parent, root) for parent, frame in pairwise(side)]
        for chunk in _walk(context, nodes, None, {root: start}):
            chunks.append(chunk)
            progress("Tracking", len(chunks) - 1, len(path))
    return finalize(model, recording, chunks)


def is_visible(detected: FrameDetections, cells: Cells, found: Match | None) -> Flags:
    """Return which cells matched a detection, or are at least faintly bright."""
    faint = detected.brightness(cells.points) > _FAINT_SNR
    return faint if found is None else faint | (found.probability > 0.5)


def _walk(
    context: RecordingContext,
    nodes: Sequence[TreeNode],
    done: Tracks | None,
    known: dict[int, Cells] | None = None,
) -> Iterator[Tracks]:
    """Yield each frame's tracks, starting from its parent as stored so that resuming is exact."""
    tracker, known = context.model.tracker(context.recording), dict(known or {})
    in_time = runs_in_time(context.recording, context.model.settings)
    finished = set() if done is None else set(done.frames.tolist())
    children = Counter(node.parent for node in nodes if node.parent != node.frame)
    detect_frames = context.spot_detector.detect_frames(
        [node.frame for node in nodes if node.frame not in finished]
    )
    last: dict[int, FrameDetections] = {}
    shapes: dict[int, Shapes | None] = {}
    for frame, parent, root in nodes:
        before = context.anchored(frame) if frame == parent else known[parent]
        if done is not None and frame in finished:
            chunk = done.on_frames([frame])
        else:
            detected, cells, found = next(detect_frames), before, None
            if frame != parent:
                source = last.get(parent) or context.spot_detector.detect(parent)
                if root not in shapes:
                    shapes[root] = context.shapes(root, before.rest)
                cells, found = tracker.step(
                    before, source, detected, given=context.given(frame), shapes=shapes[root]
                )
            last = {frame: detected}
            yield (chunk := context.tracks(frame, cells, is_visible(detected, cells, found)))
        points = context.points_in(chunk, frame)
        variance = state_of(chunk)[0, context.placed].astype(float)
        velocity = (points - before.points) * (in_time and frame != parent)
        children[parent] -= frame != parent
        if not children[parent]:
            known.pop(parent, None)
        if children[frame]:
            known[frame] = Cells(points, variance, velocity, before.rest)


def anchor_frames(recording: Recording, settings: Settings) -> Indices:
    """The frames that place at least half as many cells as the fullest one does."""
    labels = working_labels(recording, settings)
    if labels is None or not labels.placed.any():
        raise RegposeError(
            f"{recording.name} has no labelled cell to start from. Label one of its frames, or "
            "run `regpose discover`, which needs no labels."
        )
    counts = labels.placed.sum((1, 2))
    return labels.frames[2 * counts >= counts.max()]


def plan_segments(recording: Recording, settings: Settings) -> list[Segment]:
    """Assign each frame to the nearest anchor or, if cells divide, to the next one."""
    count, anchors = len(recording.frames), anchor_frames(recording, settings)
    if not runs_in_time(recording, settings):
        return [Segment(0, count)]
    halves = [] if settings.dividing else ((anchors[1:] + anchors[:-1]) // 2 + 1).tolist()
    cuts = {0, count, *(anchors + 1).tolist(), *halves}
    return [Segment(start, stop) for start, stop in pairwise(sorted(cuts))]


def branches(recording: Recording, settings: Settings, segment: Segment) -> list[TreeNode]:
    """The segment's frames, each after its parent. The root may lie outside the segment."""
    anchors, ignored = anchor_frames(recording, settings), ignored_frames(recording, settings)
    if not runs_in_time(recording, settings):
        frames = np.flatnonzero(~ignored)
        features = thumbnails(recording.frames.read(frames.tolist(), settings.channel))
        roots = np.searchsorted(frames, anchors).tolist()
        tree = frame_tree(features, roots, frame_order(recording, settings))
        return [TreeNode(*frames[list(node)].tolist()) for node in tree]
    middle = (segment.start + segment.stop - 1) / 2
    root = int(anchors[np.abs(anchors - middle).argmin()])
    if settings.dividing and segment.start <= anchors[-1]:
        root = int(anchors[anchors >= segment.start][0])
    wanted = [t for t in range(segment.start, segment.stop) if not ignored[t] and t != root]
    path = [root, *(wanted if root < segment.start else wanted[::-1])]
    return [TreeNode(frame, parent, root) for parent, frame in pairwise([root, *path])]
