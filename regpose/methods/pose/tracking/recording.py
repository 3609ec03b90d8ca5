"""Tracking a recording with a fitted model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from regpose.core.frames import Recording
from regpose.core.labels import named_after, with_labels
from regpose.core.tracks import Source, Tracks
from regpose.engine.segments import Segment, runs_in_time
from regpose.errors import warn
from regpose.methods.pose.model import PoseModel
from regpose.methods.pose.segments import plan_segments
from regpose.methods.pose.tracking import identities
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.stills import track_still, track_stills
from regpose.methods.pose.tracking.video import track_video
from regpose.progress import Progress, no_progress


def track_segment(
    model: PoseModel, recording: Recording, segment: Segment, done: Tracks | None = None
) -> Iterator[Tracks]:
    """Yield the segment's tracks in small chunks. Resume after those in `done`."""
    contexts = [RecordingContext(part, recording) for part in model.parts]
    frames = np.arange(segment.start, segment.stop)
    ignored, path = (
        frames[contexts[0].ignored[frames]],
        frames[~contexts[0].ignored[frames]].tolist(),
    )
    if ignored.size and done is None:
        yield merged(model, [context.blank(ignored) for context in contexts])
    if done is not None:
        done = done.take(np.isin(done.frames, path))
    finished = 0 if done is None else len(done.frames)
    if finished == len(path):
        return
    if not runs_in_time(recording, model.settings):
        yield from _stills_of_all(model, contexts, path, done)
        return
    anchors = {anchor for context in contexts for anchor in context.anchors}
    beyond = segment.stop if segment.stop in anchors else None
    lead_in = 0
    if beyond is not None and segment.start not in anchors:
        # Tracking away from a label is safer than tracking towards it.
        path, beyond, lead_in = [beyond, *path[::-1]], None, 1
    skip, start = finished + lead_in if finished else 0, done if finished else None
    videos = [track_video(context, path, beyond, start, skip) for context in contexts]
    for chunks in zip(*videos, strict=True):
        chunk = merged(model, chunks)
        yield chunk.take(chunk.frames < segment.stop)


def _stills_of_all(
    model: PoseModel, contexts: list[RecordingContext], path: list[int], done: Tracks | None
) -> Iterator[Tracks]:
    if len(contexts) == 1:
        yield from (merged(model, [chunk]) for chunk in track_stills(contexts[0], path, done))
    else:
        # Each group has a tree of its own, so their chunks do not line up.
        whole = [Tracks.joined(list(track_stills(context, path, None))) for context in contexts]
        yield merged(model, whole)


def finalize(model: PoseModel, recording: Recording, chunks: Sequence[Tracks]) -> Tracks:
    """Join the segments' chunks, settle which animal is which, and overlay the labels."""
    tracks, parts = Tracks.joined(chunks), []
    seams = [segment.start for segment in plan_segments(recording, model.settings)]
    for context in (RecordingContext(part, recording) for part in model.parts):
        part, several = context.group.part_of(tracks), len(context.group.individuals) > 1
        labelled = context.labels.placed.any()
        if several and recording.frames.ordered and runs_in_time(recording, model.settings):
            identities.join_slots(context, part, seams)
            (identities.name_by_labels if labelled else identities.name_by_appearance)(
                context, part
            )
        elif several and not labelled and context.model.has_identities:
            identities.warn_of_guess(context)
        if recording.frames.ordered and context.model.instance_detector is not None:
            _trim_to_presence(part)
        elif several and context.model.count_varies:
            _drop_unseen(part)
        parts.append(part)
    del tracks
    result = _without_spares(model, merged(model, parts))
    result = with_labels(result, _labelled_as(model, recording, result))
    if not result.visible.any():
        warn(f"{recording.name}: no animal was found. Label one of its frames, and run again.")
    return result


def retrack(
    model: PoseModel,
    recording: Recording,
    frames: range,
    current: Tracks,
    progress: Progress = no_progress,
) -> Tracks:
    """Track these frames again from the `current` tracks, keeping the present labels fixed."""
    parts, recording = [], _labelled_as(model, recording, current)
    for context in (RecordingContext(part, recording) for part in model.parts):
        path = [number for number in frames if not context.ignored[number]]
        chunks = [context.blank(set(frames) - set(path))]
        for chunk in _retracked(context, path, frames.stop, current) if path else ():
            chunks.append(chunk)
            progress("Tracking", sum(len(each.frames) for each in chunks), len(frames))
        parts.append(part := Tracks.joined(chunks))
        if len(context.expected) > 1 and len(path) > 1 and recording.frames.ordered:
            identities.name_by_labels(context, part)
        part.source[np.isnan(part.positions).all((2, 3))] = Source.UNKNOWN
    result = merged(model, parts)
    return with_labels(result, _labelled_as(model, recording, result))


def _labelled_as(model: PoseModel, recording: Recording, tracks: Tracks) -> Recording:
    """Return the recording, with labels that have no identities under the tracks' names."""
    if recording.labels is None or model.parts[0].has_identities:
        return recording
    names = tuple(dict.fromkeys(tracks.individuals + recording.labels.individuals))
    labels, tracks = (each.with_names(model.skeleton, names) for each in (recording.labels, tracks))
    return replace(recording, labels=named_after(labels, tracks))


def _retracked(
    context: RecordingContext, path: list[int], stop: int, current: Tracks
) -> Iterator[Tracks]:
    if runs_in_time(context.recording, context.model.settings):
        yield from track_video(context, path, stop if stop in context.anchors else None, current)
        return
    for number in path:
        (frame,) = context.frames([number])
        yield context.tracks(
            [(frame, track_still(context, frame, context.poses_in(current, number)))]
        )


def _trim_to_presence(tracks: Tracks) -> None:
    """Keep an animal's rows from its first visible frame to its last, interpolating gaps."""
    rows = np.arange(len(tracks.frames))
    for who in range(len(tracks.individuals)):
        visible = np.asarray(tracks.visible[:, who].any(1))
        between = np.maximum.accumulate(visible) & np.maximum.accumulate(visible[::-1])[::-1]
        tracks.source[~between, who], tracks.confidence[~between, who] = Source.UNKNOWN, 0
        tracks.positions[~between, who] = np.nan
        unseen = between & ~visible & (tracks.source[:, who, 0] == Source.TRACKED)
        for point in np.ndindex(tracks.positions.shape[2:]) if unseen.any() else ():
            line = tracks.positions[:, who, point[0], point[1]]
            line[unseen] = np.interp(rows[unseen], rows[visible], line[visible])


def _drop_unseen(tracks: Tracks) -> None:
    """In stills of a crowd, an animal has rows only where it is seen."""
    unseen = ~tracks.visible.any(2)
    tracks.source[unseen], tracks.confidence[unseen] = Source.UNKNOWN, 0
    tracks.positions[unseen] = np.nan


def _without_spares(model: PoseModel, tracks: Tracks) -> Tracks:
    """Drop the slots that were added for a larger crowd, and never used."""
    if not any(part.count_varies for part in model.parts):
        return tracks
    used = np.asarray(tracks.source.any((0, 2)))
    names = [
        n
        for n, is_used in zip(tracks.individuals, used, strict=True)
        if is_used or n in model.individuals
    ]
    return tracks.with_names(tracks.skeleton, names)


def merged(model: PoseModel, parts: Sequence[Tracks]) -> Tracks:
    """The groups' tracks under the whole skeleton. A keypoint placed nowhere has no position."""
    named = [name for part in parts for name in part.individuals]
    kept = [name for name in model.individuals if name in named or name]
    individuals = list(dict.fromkeys(kept + named))
    tracks = reduce(
        Tracks.overlaid, (part.with_names(model.skeleton, individuals) for part in parts)
    )
    has_rows = (tracks.source != Source.UNKNOWN).any(2, keepdims=True)
    tracks.source[has_rows & tracks.owned & (tracks.source == Source.UNKNOWN)] = Source.TRACKED
    return tracks
