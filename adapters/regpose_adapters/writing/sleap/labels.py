"""A .slp file: labels as user instances, tracks as predictions, and doubts as suggestions."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import sleap_io as sio

from regpose import RegposeError, Source, Tracks
from regpose.errors import warn
from regpose_adapters.sources import PROVENANCE_KEY, FrameRecord, frame_records, sources_document
from regpose_adapters.staging import staged_file
from regpose_adapters.writing.clips import Clip
from regpose_adapters.writing.formats import TO_CHECK
from regpose_adapters.writing.job import ExportReport, Job
from regpose_adapters.writing.naming import check_suffix
from regpose_adapters.writing.sleap import videos
from regpose_adapters.writing.sleap.instances import Cast
from regpose_adapters.writing.training import (
    count_tracked,
    frames_to_check,
    given_only,
    labelled_frames,
    training_set,
    warn_of_blanks,
)


@dataclass(frozen=True)
class _Part:
    """What the file holds of one recording."""

    clip: Clip
    video: sio.Video
    embedded: bool
    user: Tracks
    predicted: Tracks
    suggested: Sequence[int]

    def number(self, frame: int) -> int:
        numbers = videos.sleap_numbers(self.clip.recording.frames)
        return numbers[frame] if numbers else frame


def write(job: Job) -> ExportReport:
    check_suffix(job.out, ".slp")
    with staged_file(job.out, job.options.overwrite, job.sources) as path:
        parts = _parts(job)
        labels = _labels(job, parts)
        sio.save_slp(labels, str(path), embed=False, verbose=False)
        for part in parts:
            if part.embedded:
                clip, frames = part.clip, _pictured(part.clip, part.user, part.suggested)
                videos.embed_frames(
                    path, part.video, clip.recording, clip.origin, frames, job.progress
                )
    added = count_tracked([part.user for part in parts])
    return ExportReport(job.out, len(parts), len(labels), added, len(labels.suggestions))


def _parts(job: Job) -> list[_Part]:
    user = _user_points(job)
    parts: list[_Part] = []
    for clip in job.clips:
        recording = clip.recording
        embedded = job.out.name.endswith(".pkg.slp") or not videos.can_link(recording.frames)
        tracks = clip.tracks().with_names(job.skeleton, job.individuals)
        suggested = _suggestions(job, clip, tracks, embedded)
        if not embedded:
            video = videos.linked_video(recording, clip.origin)
        elif pictured := _pictured(clip, user[clip], suggested):
            video = videos.embedded_video(recording, len(parts))
            tracks = _only_pictured(clip, tracks, pictured)
        else:
            continue
        parts.append(_Part(clip, video, embedded, user[clip], tracks, suggested))
    if not parts:
        raise RegposeError(
            f"{job.out} would hold no frame: none is labelled or doubtful. "
            "Add --add-tracked N, or write a plain .slp."
        )
    return parts


def _user_points(job: Job) -> dict[Clip, Tracks]:
    user = {clip: given_only(labelled_frames(job, clip)) for clip in job.clips}
    if job.options.add_tracked:
        user |= {clip: user[clip].overlaid(tracks) for clip, tracks in training_set(job).items()}
    needed = np.any([tracks.placed.any((0, 1)) for tracks in user.values()], axis=0)
    for clip, tracks in user.items():
        warn_of_blanks(clip, tracks, needed)
    return user


def _suggestions(job: Job, clip: Clip, tracks: Tracks, embedded: bool) -> list[int]:
    doubtful = tracks.take(tracks.doubtful.any((1, 2)))
    count = job.options.to_check
    if count is None and embedded and clip.recording.frames.ordered:
        count = TO_CHECK
    frames = doubtful.frames if count is None else frames_to_check(clip, doubtful, count)
    return sorted(frames.tolist())


def _pictured(clip: Clip, user: Tracks, suggested: Sequence[int]) -> list[int]:
    """The frames that a package holds: every still, but of a film only those to look at."""
    if not clip.recording.frames.ordered:
        return list(range(len(clip.recording.frames)))
    return sorted({*user.frames.tolist(), *suggested})


def _only_pictured(clip: Clip, tracks: Tracks, pictured: Sequence[int]) -> Tracks:
    kept = np.isin(tracks.frames, pictured)
    if not kept.all():
        warn(
            f"Of {clip.name}, only the {len(pictured)} labelled and suggested frames are embedded, "
            "and the tracks of the others are left out."
        )
    return tracks.take(kept)


def _labels(job: Job, parts: Sequence[_Part]) -> sio.Labels:
    cast = Cast(job.skeleton, job.individuals)
    frames = []
    for done, part in enumerate(parts):
        job.progress("Writing recordings", done, len(parts))
        frames += _labeled_frames(part, cast)
    job.progress("Writing recordings", len(parts), len(parts))
    suggestions = [sio.SuggestionFrame(p.video, p.number(t)) for p in parts for t in p.suggested]
    records = [record for part in parts for record in _records(part)]
    return sio.Labels(
        labeled_frames=frames,
        videos=[part.video for part in parts],
        skeletons=[cast.skeleton],
        tracks=cast.tracks,
        suggestions=suggestions,
        provenance={PROVENANCE_KEY: sources_document(records)} if records else {},
    )


def _labeled_frames(part: _Part, cast: Cast) -> list[sio.LabeledFrame]:
    instances = defaultdict(list)
    both = chain(cast.user_instances(part.user), cast.predicted_instances(part.predicted))
    for frame, instance in both:
        instances[frame].append(instance)
    return [sio.LabeledFrame(part.video, part.number(t), instances[t]) for t in sorted(instances)]


def _records(part: _Part) -> list[FrameRecord]:
    """Of the frames about which their user instances alone would give a wrong idea."""
    user = part.user
    implied = np.where(user.visible.any(2, keepdims=True), Source.HUMAN, Source.UNKNOWN)
    unusual = user.take(((user.source != implied) & user.owned).any((1, 2)))
    return frame_records(part.clip.name, unusual, [part.number(t) for t in unusual.frames.tolist()])
