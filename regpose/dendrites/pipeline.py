"""Tracking a recording's traced neurons."""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import numpy as np

from regpose.dendrites.course import Course
from regpose.dendrites.mending import fill_before_traces, mend_around_labels
from regpose.dendrites.model import Model
from regpose.dendrites.tracing import Tracing
from regpose.frames import Recording
from regpose.progress import Progress, no_progress
from regpose.propagation.labels import with_labels
from regpose.propagation.stretches import Stretch
from regpose.settings import Settings
from regpose.tracks import Tracks

_FRAMES_PER_PIECE = 8


def plan_stretches(recording: Recording, settings: Settings) -> list[Stretch]:
    """A film is cut wherever all of its neurons are traced."""
    cuts = {0, len(recording.frames), *Tracing(recording, settings).anchors.tolist()}
    return [Stretch(start, stop) for start, stop in pairwise(sorted(cuts))]


def track_stretch(
    model: Model, recording: Recording, stretch: Stretch, done: Tracks | None = None
) -> Iterator[Tracks]:
    """Yield the stretch's tracks in small pieces. Given the pieces so far as `done`, go on."""
    course, frames = (
        Course(recording, model.settings, stretch.start),
        range(stretch.start, stretch.stop),
    )
    path, anchors = course.usable(frames), course.tracing.anchors
    before = course.nodes_in(None, 0)
    if stretch.stop in anchors and stretch.start not in anchors:
        path, before = path[::-1], course.tracing.pins(stretch.stop)
    if done is None and len(path) < len(frames):
        yield course.blank(set(frames) - set(path))
    if finished := 0 if done is None else int(np.isin(path, done.frames).sum()):
        before = course.nodes_in(done, path[finished - 1])
    walk = course.walk(path[finished:], before)
    while piece := list(islice(walk, _FRAMES_PER_PIECE)):
        yield Tracks.joined(piece)


def finish_recording(model: Model, recording: Recording, pieces: Sequence[Tracks]) -> Tracks:
    """Join the pieces, carry each label back over what led up to it, and lay the labels on top."""
    return _finished(Course(recording, model.settings), recording, Tracks.joined(pieces))


def retrack(
    model: Model,
    recording: Recording,
    frames: range,
    current: Tracks,
    progress: Progress = no_progress,
) -> Tracks:
    """Track these frames again from the `current` tracks, holding to the labels as they are now."""
    course = Course(recording, model.settings, frames.start)
    path, labels = course.usable(frames), course.tracing.labels
    current = current.with_names(labels.skeleton, labels.individuals)
    before = course.nodes_in(current, max(frames.start - 1, 0))
    if path:
        before = np.where(np.isfinite(before), before, course.nodes_in(current, path[0]))
    pieces = [course.blank(set(frames) - set(path))]
    for piece in course.walk(path, before):
        pieces.append(piece)
        progress("Tracking", len(pieces) - 1, len(path))
    return _finished(course, recording, Tracks.joined(pieces))


def _finished(course: Course, recording: Recording, tracks: Tracks) -> Tracks:
    fill_before_traces(course, tracks)
    if course.settings.fusion:
        mend_around_labels(course, tracks)
    return with_labels(tracks, recording)
