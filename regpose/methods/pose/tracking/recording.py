"""Tracking a recording with a fitted model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from regpose.core.frames import Recording
from regpose.core.identities import IdentifiedTracks
from regpose.core.labels import named_after, with_labels
from regpose.core.tracks import Source, Tracks
from regpose.errors import warn
from regpose.interface.checkpoint import SampledTracks, samples_of, without_state
from regpose.interface.segments import Segment, runs_in_time
from regpose.methods.pose.identity import slots
from regpose.methods.pose.identity.appearance import Appearances, read_appearances
from regpose.methods.pose.identity.assigner import TrackletAssigner
from regpose.methods.pose.model import PoseModel
from regpose.methods.pose.segments import MARGIN, plan_segments
from regpose.methods.pose.stages import IdentityAssigner
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.familiarity import warn_if_unfamiliar
from regpose.methods.pose.tracking.from_anchors import register_stills, register_video
from regpose.methods.pose.tracking.stills import track_stills
from regpose.methods.pose.tracking.video import track_video, track_with_appearances
from regpose.progress import Progress, no_progress

_READ_AT_ONCE = 250  # frames, whose animals are held in memory until they are described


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
        yield merge_groups(model, [context.blank(ignored) for context in contexts])
    if done is not None:
        done = done.take(np.isin(done.frames, path))
    finished = 0 if done is None else len(done.frames)
    if finished == len(path):
        return
    if model.parts[0].keypoint_detector is None:
        yield from (merge_groups(model, each) for each in _register(contexts, segment, path, done))
        return
    waiting = path if done is None else np.setdiff1d(path, done.frames).tolist()
    if runs_in_time(recording, model.settings):
        # Paths are chosen over a whole segment, so a resumed run has to repeat an unfinished one.
        yield _follow(model, contexts, segment, waiting)
    else:
        chunks = zip(*(track_stills(context, waiting) for context in contexts), strict=True)
        yield from (merge_groups(model, each) for each in chunks)


def _follow(
    model: PoseModel, contexts: list[RecordingContext], segment: Segment, wanted: list[int]
) -> Tracks:
    """Return the `wanted` frames of a video's segment, with the appearances that naming needs."""
    parts, appearances = [], None
    for context in contexts:
        numbers = _with_margins(context, segment)
        if context.judges_names:
            part, appearances = track_with_appearances(context, numbers, wanted)
        else:
            part = track_video(context, numbers).on_frames(wanted)
        parts.append(part)
    tracks = merge_groups(model, parts)
    return SampledTracks(**vars(tracks), samples=appearances._asdict()) if appearances else tracks


def _with_margins(context: RecordingContext, segment: Segment) -> list[int]:
    """Return the segment's frames, and some on each side so that its ends have neighbours too."""
    start, stop = max(segment.start - MARGIN, 0), min(segment.stop + MARGIN, len(context.ignored))
    return (start + np.flatnonzero(~context.ignored[start:stop])).tolist()


def _register(
    contexts: list[RecordingContext], segment: Segment, path: list[int], done: Tracks | None
) -> Iterator[Sequence[Tracks]]:
    """Yield each group's tracks of the `path` frames that are not `done`, with no selector."""
    if not runs_in_time(contexts[0].recording, contexts[0].model.settings):
        if len(contexts) == 1:
            yield from ([chunk] for chunk in register_stills(contexts[0], path, done))
        else:  # Each group has a tree of its own, so their chunks do not line up.
            yield [Tracks.joined(list(register_stills(each, path, None))) for each in contexts]
        return
    anchors = {anchor for context in contexts for anchor in context.anchors}
    beyond, lead_in = segment.stop if segment.stop in anchors else None, 0
    if beyond is not None and segment.start not in anchors:
        # Tracking away from a label is safer than tracking towards it.
        path, beyond, lead_in = [beyond, *path[::-1]], None, 1
    start = done if done is not None and len(done.frames) else None
    skip = len(start.frames) + lead_in if start else 0
    videos = [register_video(context, path, beyond, start, skip) for context in contexts]
    for chunks in zip(*videos, strict=True):
        yield [chunk.take(chunk.frames < segment.stop) for chunk in chunks]


def finalize(model: PoseModel, recording: Recording, chunks: Sequence[Tracks]) -> Tracks:
    """Join the segments' chunks, settle which animal is which, and overlay the labels."""
    tracks, parts, identities = without_state(Tracks.joined(chunks)), list[Tracks](), None
    seams = [segment.start for segment in plan_segments(recording, model.settings)]
    # If one group holds every point, a long recording's tracks need not be copied.
    group = model.parts[0].group
    in_place = (
        len(model.parts) == 1
        and group.skeleton == model.skeleton == tracks.skeleton
        and group.individuals == tracks.individuals
    )
    for context in (RecordingContext(part, recording) for part in model.parts):
        part = tracks if in_place else context.group.part_of(tracks)
        several = len(context.group.individuals) > 1
        if several and runs_in_time(recording, model.settings):
            # A run over a part of the video may have cut it at the anchors too.
            cuts = seams + context.anchors
            assigner: IdentityAssigner = slots.SlotAssigner(context, cuts)
            if context.judges_names:
                assigner = TrackletAssigner(context, cuts, _appearances(context, chunks))
                part = part.with_identity_confidence()
            identities = assigner.assign(part)
        if several:
            _warn_of_names(context)
        if recording.frames.ordered and context.model.instance_detector is not None:
            _trim_to_presence(part)
        elif several and context.model.count_varies:
            _drop_unseen(part)
        if not parts:
            warn_if_unfamiliar(context, part.without_identity_doubt())
        parts.append(part)
    del tracks
    result = _with_owned_points(parts[0]) if in_place else merge_groups(model, parts)
    result = result if identities else _without_spares(model, result)
    result = with_labels(result, _labelled_as(model, recording, result))
    return IdentifiedTracks(**vars(result), identities=identities) if identities else result


def _appearances(context: RecordingContext, chunks: Sequence[Tracks]) -> Iterator[Appearances]:
    """Yield those of each chunk. A chunk that its caller has joined to others has none with it."""
    for chunk in chunks:
        if samples := samples_of(chunk):
            held = np.isin(samples["frames"], chunk.frames)  # The caller may have cut it too.
            yield Appearances(**{name: values[held] for name, values in samples.items()})
            continue
        sampled = chunk.take(chunk.frames % context.model.parameters.identity.stride == 0)
        for start in range(0, len(sampled.frames) or 1, _READ_AT_ONCE):
            some = sampled.take(slice(start, start + _READ_AT_ONCE))
            yield read_appearances(context, context.group.part_of(some))


def _warn_of_names(context: RecordingContext) -> None:
    """Say if the model is too old for good names, or cannot tell the animals of stills apart."""
    model, name = context.model, context.recording.name
    if model.gallery is not None:
        guess = "" if context.labels.placed.any() else f" Those of {name} are a guess until then."
        warn(
            "The model has no identity embedding, since an earlier release fitted it. Fitting it "
            f"again would improve the animals' names.{guess}"
        )
    elif model.embedding and not (
        model.embedding.separates or runs_in_time(context.recording, model.settings)
    ):
        warn(
            f"{name}: the animals cannot be told apart by their appearance, so their names in "
            "unlabelled stills are a guess, and confidence is low. If the names do not matter, set "
            "`identity: false`."
        )


def retrack(
    model: PoseModel,
    recording: Recording,
    frames: range,
    current: Tracks,
    progress: Progress = no_progress,
) -> Tracks:
    """Track these frames again from the `current` tracks, keeping the present labels fixed."""
    parts, recording = [], _labelled_as(model, recording, current)
    for context in (RecordingContext(part, recording, frames) for part in model.parts):
        path = [number for number in frames if not context.ignored[number]]
        chunks = [context.blank(set(frames) - set(path))]
        for chunk in _retrack_group(context, path, frames.stop, current) if path else ():
            chunks.append(chunk)
            progress("Tracking", sum(len(each.frames) for each in chunks), len(frames))
        parts.append(part := Tracks.joined(chunks))
        if len(context.expected) > 1 and path and recording.frames.ordered:
            slots.name_by_labels(context, part)
        part.source[np.isnan(part.positions).all((2, 3))] = Source.UNKNOWN
    result = merge_groups(model, parts)
    return with_labels(result, _labelled_as(model, recording, result))


def _labelled_as(model: PoseModel, recording: Recording, tracks: Tracks) -> Recording:
    """Return the recording, with labels that have no identities under the tracks' names."""
    if recording.labels is None or model.parts[0].has_identities:
        return recording
    names = tuple(dict.fromkeys(tracks.individuals + recording.labels.individuals))
    labels, tracks = (each.with_names(model.skeleton, names) for each in (recording.labels, tracks))
    return replace(recording, labels=named_after(labels, tracks))


def _retrack_group(
    context: RecordingContext, path: list[int], stop: int, current: Tracks
) -> Iterator[Tracks]:
    model, beyond = context.model, stop if stop in context.anchors else None
    in_time = runs_in_time(context.recording, model.settings)
    known = context.poses_in(current, path[0])
    if model.keypoint_detector is None:
        for part in [path] if in_time else ([number] for number in path):
            yield from register_video(context, part, beyond if in_time else None, current)
    elif in_time and (known or len(path) > 1):  # A lone frame with no tracks is like a still.
        hints = [model.body.place(pose.positions, context.zoom) for pose in known.values()]
        tracks = track_video(context, path if beyond is None else [*path, beyond], hints)
        slots.name_like(context, tracks, context.group.part_of(current.on_frames(path)))
        yield tracks.on_frames(path)
    else:
        yield from track_stills(context, path)


def _trim_to_presence(tracks: Tracks) -> None:
    """Keep an animal's rows from its first visible frame to its last, interpolating gaps."""
    rows = np.arange(len(tracks.frames))
    for who in range(len(tracks.individuals)):
        visible = np.asarray(tracks.visible[:, who].any(1))
        between = np.maximum.accumulate(visible) & np.maximum.accumulate(visible[::-1])[::-1]
        tracks.source[~between, who], tracks.confidence[~between, who] = Source.UNKNOWN, 0
        tracks.positions[~between, who] = np.nan
        if tracks.identity_confidence is not None:
            tracks.identity_confidence[~between, who] = np.nan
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


def merge_groups(model: PoseModel, parts: Sequence[Tracks]) -> Tracks:
    """The groups' tracks under the whole skeleton. A keypoint placed nowhere has no position."""
    named = [name for part in parts for name in part.individuals]
    kept = [name for name in model.individuals if name in named or name]
    individuals = list(dict.fromkeys(kept + named))
    renamed = (part.with_names(model.skeleton, individuals) for part in parts)
    return _with_owned_points(reduce(Tracks.overlaid, renamed))


def _with_owned_points(tracks: Tracks) -> Tracks:
    """Mark all of an animal's points as tracked, in place, wherever it has any."""
    has_rows = (tracks.source != Source.UNKNOWN).any(2, keepdims=True)
    tracks.source[has_rows & tracks.owned & (tracks.source == Source.UNKNOWN)] = Source.TRACKED
    return tracks
