"""The frames of a training set: a person's, and the confident tracked ones asked for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from regpose import RegposeError, Source, Tracks
from regpose.errors import warn
from regpose.training_set import candidates, confident, least_sure, most_varied
from regpose_adapters.writing.clips import Clip
from regpose_adapters.writing.job import Job

_LISTED = 5
_SPACING_FRAMES = 15


def training_set(job: Job) -> dict[Clip, Tracks]:
    """Whole frames only, under the job's names, because a network learns a blank as absent."""
    labelled = {clip: labelled_frames(job, clip) for clip in job.clips}
    needed = np.any([tracks.placed.any((0, 1)) for tracks in labelled.values()], axis=0)
    whole = {clip: _whole_frames(job, clip, tracks, needed) for clip, tracks in labelled.items()}
    added = _tracked_frames(job, list(whole.values()), needed)
    joined = {clip: Tracks.joined([whole[clip], *added.get(clip, ())]) for clip in job.clips}
    return {clip: tracks for clip, tracks in joined.items() if len(tracks.frames)}


def check_not_empty(frames: dict[Clip, Tracks]) -> None:
    if not frames:
        raise RegposeError(
            "There is no whole labelled frame to train on. Label or verify some frames, "
            "or add confident tracked ones with --add-tracked N."
        )


def labelled_frames(job: Job, clip: Clip) -> Tracks:
    """The frames on which a person gave a point, with the tracked points beside theirs."""
    labels = clip.recording.labels
    if labels is None:
        return Tracks.empty(job.skeleton, job.individuals, [])
    frames = labels.frames[labels.given.any((1, 2))]
    return clip.tracks().on_frames(frames).with_names(job.skeleton, job.individuals)


def given_only(tracks: Tracks) -> Tracks:
    given = tracks.given
    return replace(
        tracks,
        positions=np.where(given[..., None], tracks.positions, np.nan),
        confidence=np.where(given, tracks.confidence, 0),
        visible=given & tracks.visible,
        source=np.where(given, tracks.source, Source.UNKNOWN),
    )


def count_tracked(frames: Sequence[Tracks]) -> int:
    return sum(int((tracks.source == Source.TRACKED).any((1, 2)).sum()) for tracks in frames)


def frames_to_check(clip: Clip, tracks: Tracks, count: int) -> NDArray[np.int64]:
    return least_sure(tracks, count, _SPACING_FRAMES if clip.recording.frames.ordered else 0)


def _whole_frames(job: Job, clip: Clip, tracks: Tracks, needed: NDArray[np.bool_]) -> Tracks:
    """Complete the partly labelled frames where that is allowed and safe, and withhold the rest."""
    partial = (tracks.visible & ~tracks.given).any((1, 2))
    completed = partial & confident(tracks, job.options.min_confidence)
    completed &= job.options.add_tracked > 0
    whole = given_only(tracks).overlaid(tracks.take(completed))
    withheld, empty = partial & ~completed, ~whole.visible.any((1, 2))
    if withheld.any():
        warn(
            f"{listed(clip, tracks.frames[withheld])}: only partly labelled, so not trained on. "
            "Verify the other points in `regpose review`; --add-tracked fills in confident ones."
        )
    if (empty & ~withheld).any():
        warn(f"{listed(clip, tracks.frames[empty & ~withheld])}: no visible point to train on.")
    whole = whole.take(~withheld & ~empty)
    warn_of_blanks(clip, whole, needed)
    return whole


def warn_of_blanks(clip: Clip, tracks: Tracks, needed: NDArray[np.bool_]) -> None:
    unknown = (tracks.source == Source.UNKNOWN) & tracks.owned & needed
    lacking = (unknown & tracks.given.any(2, keepdims=True)).any((1, 2))
    if lacking.any():
        warn(
            f"{listed(clip, tracks.frames[lacking])}: some points were never labelled, and a "
            "network will learn them as absent. Label them before you train."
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
        warn(
            f"Only {found} of the {count} tracked frames asked for have every visible point at a "
            f"confidence of {least:g} or more. Label more frames, or lower --min-confidence."
        )
    return {clip: [tracks] for clip, tracks in zip(job.clips, chosen, strict=True)}


def listed(clip: Clip, frames: NDArray[np.int64]) -> str:
    """Such as "day1, frames 3, 40 and 12 more"; stills go by their file names."""
    film = clip.recording.frames
    names = [
        str(frame) if film.ordered else (film.image_name(frame) or str(frame)).rpartition("/")[2]
        for frame in frames[:_LISTED].tolist()
    ]
    more = f" and {len(frames) - _LISTED} more" if len(frames) > _LISTED else ""
    return f"{clip.name}, frame{'s' * (len(frames) > 1)} {', '.join(names)}{more}"
