"""The frames of a training set: a person's, and the confident tracked ones asked for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regpose import RegposeError, Source, Tracks
from regpose.errors import warn
from regpose.sampling.training_set import (
    MEAN_CONFIDENCE,
    MIN_CONFIDENCE,
    candidates,
    confident,
    least_sure,
    most_varied,
)
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.job import Job
from regpose_adapters.io.writing.options import Options

_LISTED = 5
_SPACING_FRAMES = 15


def training_set(job: Job) -> dict[Clip, Tracks]:
    """Return each clip's fully labelled frames. A network would learn a blank as absent."""
    frames = {c: t for c, t in training_frames(job, withhold=True).items() if len(t.frames)}
    if not frames:
        raise RegposeError(
            "There is no whole labelled frame to train on. Label or verify some frames, "
            "or add confident tracked ones with --add-tracked N."
        )
    return frames


def training_frames(job: Job, *, withhold: bool) -> dict[Clip, Tracks]:
    """Return each clip's labelled frames and added ones, under the job's names.

    Partly labelled frames are left out if `withhold` is true, and otherwise give a warning.
    """
    labelled = {clip: labelled_frames(job, clip) for clip in job.clips}
    needed = np.any([tracks.placed.any((0, 1)) for tracks in labelled.values()], axis=0)
    kept = {}
    for clip, tracks in labelled.items():
        tracks, partial = _complete_frames(tracks, job.options)
        if withhold:
            tracks, partial = _only_whole(clip, tracks, partial), np.False_
        _warn_of_blanks(clip, tracks.frames[partial | _has_unknown(tracks, needed)])
        kept[clip] = tracks
    added = _tracked_frames(job, list(kept.values()), needed)
    return {clip: Tracks.joined([kept[clip], *added.get(clip, ())]) for clip in job.clips}


def labelled_frames(job: Job, clip: Clip) -> Tracks:
    """The frames on which a person gave a point, with the tracked points beside theirs."""
    labels = clip.recording.labels
    if labels is None:
        return Tracks.empty(job.skeleton, job.individuals, [])
    frames = labels.frames[labels.given.any((1, 2))]
    return clip.tracks(as_labelled=True).on_frames(frames).with_names(job.skeleton, job.individuals)


def given_only(tracks: Tracks) -> Tracks:
    """Return the tracks with every point unknown that a person did not place or verify."""
    given = tracks.given
    return replace(
        tracks,
        positions=np.where(given[..., None], tracks.positions, np.nan),
        confidence=np.where(given, tracks.confidence, 0),
        visible=given & tracks.visible,
        source=np.where(given, tracks.source, Source.UNKNOWN),
    )


def count_tracked(frames: Sequence[Tracks]) -> int:
    """Count the frames that hold any tracked point."""
    return sum(int((tracks.source == Source.TRACKED).any((1, 2)).sum()) for tracks in frames)


def frames_to_check(clip: Clip, tracks: Tracks, count: int) -> NDArray[np.int64]:
    """Return up to `count` of the least confident frames, spread apart in a video."""
    return least_sure(tracks, count, _SPACING_FRAMES if clip.recording.frames.ordered else 0)


def _complete_frames(tracks: Tracks, options: Options) -> tuple[Tracks, Any]:
    """A person's points, with tracked ones where allowed and safe; and the rows that lack some."""
    partial = (tracks.visible & ~tracks.given).any((1, 2))
    least = MIN_CONFIDENCE if options.min_confidence is None else options.min_confidence
    completed = partial & confident(tracks, least) & (options.add_tracked > 0)
    return given_only(tracks).overlaid(tracks.take(completed)), partial & ~completed


def _only_whole(clip: Clip, tracks: Tracks, partial: NDArray[np.bool_]) -> Tracks:
    empty = ~tracks.visible.any((1, 2)) & ~partial
    if partial.any():
        warn(
            f"{list_frames(clip, tracks.frames[partial])}: only partly labelled, so left out. "
            "Verify the other points in `regpose review`; --add-tracked fills in confident ones."
        )
    if empty.any():
        warn(
            f"{list_frames(clip, tracks.frames[empty])}: no visible point to train on, so left out."
        )
    return tracks.take(~partial & ~empty)


def _has_unknown(tracks: Tracks, needed: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """(frames,): where a labelled animal has a point that nobody has looked at."""
    unknown = (tracks.source == Source.UNKNOWN) & tracks.owned & needed
    return (unknown & tracks.given.any(2, keepdims=True)).any((1, 2))


def _warn_of_blanks(clip: Clip, frames: NDArray[np.int64]) -> None:
    if len(frames):
        warn(
            f"{list_frames(clip, frames)}: some points were never labelled, and a network will "
            "learn them as absent. Label them before you train."
        )


def _tracked_frames(
    job: Job, held: Sequence[Tracks], needed: NDArray[np.bool_]
) -> dict[Clip, list[Tracks]]:
    count, least = job.options.add_tracked, job.options.min_confidence
    if not count:
        return {}
    pools = (
        candidates(clip.tracks().with_names(job.skeleton, job.individuals), needed, least)
        for clip in job.clips
    )
    chosen = most_varied(pools, count, held)
    if (found := count_tracked(chosen)) < count:
        rule = (
            f"a mean confidence of {MEAN_CONFIDENCE:g} or more. Label or track more frames."
            if least is None
            else f"every visible point at a confidence of {least:g} or more. Label more frames, "
            "or lower --min-confidence."
        )
        warn(f"Only {found} of the {count} tracked frames asked for have {rule}")
    return {clip: [tracks] for clip, tracks in zip(job.clips, chosen, strict=True)}


def list_frames(clip: Clip, frames: NDArray[np.int64]) -> str:
    """Name frames for a message, as in "day1, frames 3, 40 and 12 more"."""
    video = clip.recording.frames
    names = [
        str(frame) if video.ordered else (video.image_name(frame) or str(frame)).rpartition("/")[2]
        for frame in frames[:_LISTED].tolist()
    ]
    more = f" and {len(frames) - _LISTED} more" if len(frames) > _LISTED else ""
    return f"{clip.name}, frame{'s' * (len(frames) > 1)} {', '.join(names)}{more}"
