"""The dendrite method's `Propagator`."""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import numpy as np

from regpose.core.frames import Recording
from regpose.core.labels import with_labels
from regpose.core.tracks import Tracks
from regpose.interface.segments import Segment
from regpose.methods.dendrites.checks import validate
from regpose.methods.dendrites.model import DendriteModel, fit, load
from regpose.methods.dendrites.reconstructions import Reconstructions
from regpose.methods.dendrites.retracking import fill_before_traces, retrack_around_labels
from regpose.methods.dendrites.tracker import MultiTreeTracker
from regpose.progress import Progress, no_progress
from regpose.settings import Settings

__all__ = ["finalize", "fit", "load", "plan_segments", "retrack", "track_segment", "validate"]

_FRAMES_PER_CHUNK = 8


def plan_segments(recording: Recording, settings: Settings) -> list[Segment]:
    """Split the video at each frame where all of its neurons are reconstructed."""
    cuts = {0, len(recording.frames), *Reconstructions(recording, settings).anchors.tolist()}
    return [Segment(start, stop) for start, stop in pairwise(sorted(cuts))]


def track_segment(
    model: DendriteModel, recording: Recording, segment: Segment, done: Tracks | None = None
) -> Iterator[Tracks]:
    """Yield the segment's tracks in chunks, resuming after those in `done`."""
    tracker, frames = (
        MultiTreeTracker(recording, model.settings, segment.start),
        range(segment.start, segment.stop),
    )
    path, anchors = tracker.usable(frames), tracker.reconstructions.anchors
    before = tracker.nodes_in(None, 0)
    if segment.stop in anchors and segment.start not in anchors:
        path, before = path[::-1], tracker.reconstructions.pins(segment.stop)
    if done is None and len(path) < len(frames):
        yield tracker.blank(set(frames) - set(path))
    if finished := 0 if done is None else int(np.isin(path, done.frames).sum()):
        before = tracker.nodes_in(done, path[finished - 1])
    walk = tracker.walk(path[finished:], before)
    while chunk := list(islice(walk, _FRAMES_PER_CHUNK)):
        yield Tracks.joined(chunk)


def finalize(model: DendriteModel, recording: Recording, chunks: Sequence[Tracks]) -> Tracks:
    """Join the chunks, re-track backward from each label, and overlay the labels."""
    return _finish(MultiTreeTracker(recording, model.settings), recording, Tracks.joined(chunks))


def retrack(
    model: DendriteModel,
    recording: Recording,
    frames: range,
    current: Tracks,
    progress: Progress = no_progress,
) -> Tracks:
    """Track these frames again from the `current` tracks, keeping the present labels fixed."""
    tracker = MultiTreeTracker(recording, model.settings, frames.start)
    path, labels = tracker.usable(frames), tracker.reconstructions.labels
    current = current.with_names(labels.skeleton, labels.individuals)
    before = tracker.nodes_in(current, max(frames.start - 1, 0))
    if path:
        before = np.where(np.isfinite(before), before, tracker.nodes_in(current, path[0]))
    chunks = [tracker.blank(set(frames) - set(path))]
    for chunk in tracker.walk(path, before):
        chunks.append(chunk)
        progress("Tracking", len(chunks) - 1, len(path))
    return _finish(tracker, recording, Tracks.joined(chunks))


def _finish(tracker: MultiTreeTracker, recording: Recording, tracks: Tracks) -> Tracks:
    fill_before_traces(tracker, tracks)
    if tracker.settings.fusion:
        retrack_around_labels(tracker, tracks)
    return with_labels(tracks, recording)
