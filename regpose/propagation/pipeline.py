"""Tracking a recording with a fitted model."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from regpose.errors import warn
from regpose.frames import Recording
from regpose.progress import Progress, no_progress
from regpose.propagation import identities
from regpose.propagation.course import Course
from regpose.propagation.film import track_film
from regpose.propagation.labels import with_labels
from regpose.propagation.model import Model
from regpose.propagation.stills import track_still, track_stills
from regpose.propagation.stretches import Stretch, plan_stretches, runs_in_time
from regpose.tracks import Source, Tracks


def track_stretch(
    model: Model, recording: Recording, stretch: Stretch, done: Tracks | None = None
) -> Iterator[Tracks]:
    """Yield the stretch's tracks in small pieces. Given the pieces so far as `done`, go on."""
    courses = [Course(part, recording) for part in model.parts]
    frames = np.arange(stretch.start, stretch.stop)
    ignored, path = frames[courses[0].ignored[frames]], frames[~courses[0].ignored[frames]].tolist()
    if ignored.size and done is None:
        yield _merged(model, [course.blank(ignored) for course in courses])
    if done is not None:
        done = done.take(np.isin(done.frames, path))
    finished = 0 if done is None else len(done.frames)
    if finished == len(path):
        return
    if not runs_in_time(recording, model.settings):
        yield from _stills_of_all(model, courses, path, done)
        return
    anchors = {anchor for course in courses for anchor in course.anchors}
    beyond = stretch.stop if stretch.stop in anchors else None
    lead_in = 0
    if beyond is not None and stretch.start not in anchors:
        # Setting out from the labels is safer than arriving at them.
        path, beyond, lead_in = [beyond, *path[::-1]], None, 1
    skip, start = finished + lead_in if finished else 0, done if finished else None
    films = [track_film(course, path, beyond, start, skip) for course in courses]
    for pieces in zip(*films, strict=True):
        piece = _merged(model, pieces)
        yield piece.take(piece.frames < stretch.stop)


def _stills_of_all(
    model: Model, courses: list[Course], path: list[int], done: Tracks | None
) -> Iterator[Tracks]:
    if len(courses) == 1:
        yield from (_merged(model, [piece]) for piece in track_stills(courses[0], path, done))
    else:
        # Each cohort has a tree of its own, so their pieces do not line up.
        whole = [Tracks.joined(list(track_stills(course, path, None))) for course in courses]
        yield _merged(model, whole)


def finish_recording(model: Model, recording: Recording, pieces: Sequence[Tracks]) -> Tracks:
    """Join the stretches' pieces, settle which animal is which, and lay the labels on top."""
    tracks, parts = Tracks.joined(pieces), []
    seams = [stretch.start for stretch in plan_stretches(recording, model.settings)]
    for course in (Course(part, recording) for part in model.parts):
        part, several = course.cohort.part_of(tracks), len(course.cohort.individuals) > 1
        labelled = course.labels.placed.any()
        if several and recording.frames.ordered and runs_in_time(recording, model.settings):
            identities.join_slots(course, part, seams)
            (identities.name_by_labels if labelled else identities.name_by_looks)(course, part)
        elif several and not labelled:
            identities.warn_of_guess(course)
        if recording.frames.ordered and course.model.finder is not None:
            _keep_between_sightings(part)
        parts.append(part)
    del tracks
    result = with_labels(_merged(model, parts), recording)
    if not result.visible.any():
        warn(f"{recording.name}: no animal was found. Label one of its frames, and run again.")
    return result


def retrack(
    model: Model,
    recording: Recording,
    frames: range,
    current: Tracks,
    progress: Progress = no_progress,
) -> Tracks:
    """Track these frames again from the `current` tracks, holding to the labels as they are now."""
    parts = []
    for course in (Course(part, recording) for part in model.parts):
        path = [number for number in frames if not course.ignored[number]]
        pieces = [course.blank(set(frames) - set(path))]
        for piece in _retracked(course, path, frames.stop, current) if path else ():
            pieces.append(piece)
            progress("Tracking", sum(len(each.frames) for each in pieces), len(frames))
        parts.append(part := Tracks.joined(pieces))
        if len(course.expected) > 1 and len(path) > 1 and recording.frames.ordered:
            identities.name_by_labels(course, part)
        part.source[np.isnan(part.positions).all((2, 3))] = Source.UNKNOWN
    return with_labels(_merged(model, parts), recording)


def _retracked(course: Course, path: list[int], stop: int, current: Tracks) -> Iterator[Tracks]:
    if runs_in_time(course.recording, course.model.settings):
        yield from track_film(course, path, stop if stop in course.anchors else None, current)
        return
    for number in path:
        (frame,) = course.frames([number])
        yield course.tracks([(frame, track_still(course, frame, course.poses_in(current, number)))])


def _keep_between_sightings(tracks: Tracks) -> None:
    """An animal has rows from its first sighting to its last, and a position in each of them."""
    rows = np.arange(len(tracks.frames))
    for who in range(len(tracks.individuals)):
        seen = np.asarray(tracks.visible[:, who].any(1))
        between = np.maximum.accumulate(seen) & np.maximum.accumulate(seen[::-1])[::-1]
        tracks.source[~between, who], tracks.confidence[~between, who] = Source.UNKNOWN, 0
        tracks.positions[~between, who] = np.nan
        unseen = between & ~seen & (tracks.source[:, who, 0] == Source.TRACKED)
        for point in np.ndindex(tracks.positions.shape[2:]) if unseen.any() else ():
            line = tracks.positions[:, who, point[0], point[1]]
            line[unseen] = np.interp(rows[unseen], rows[seen], line[seen])


def _merged(model: Model, parts: Sequence[Tracks]) -> Tracks:
    """The cohorts' tracks under the whole skeleton. A keypoint placed nowhere has no position."""
    named = [name for part in parts for name in part.individuals]
    kept = [name for name in model.individuals if name in named or name]
    individuals = list(dict.fromkeys(kept + named))
    tracks = reduce(
        Tracks.overlaid, (part.with_names(model.skeleton, individuals) for part in parts)
    )
    has_rows = (tracks.source != Source.UNKNOWN).any(2, keepdims=True)
    tracks.source[has_rows & tracks.owned & (tracks.source == Source.UNKNOWN)] = Source.TRACKED
    return tracks
