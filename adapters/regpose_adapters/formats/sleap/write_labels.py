"""A .slp file: labels as user instances, tracks as predictions, and doubts as suggestions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, starmap
from typing import Any

import numpy as np
import sleap_io as sio
from numpy.typing import ArrayLike, NDArray

from regpose import RegposeError, Source, Tracks
from regpose.errors import warn
from regpose_adapters.formats.registry import TO_CHECK
from regpose_adapters.formats.sleap import write_videos as videos
from regpose_adapters.formats.sleap.write_instances import InstanceTables, SleapSchema
from regpose_adapters.io.sources import PROVENANCE_KEY, FrameRecord, frame_records, sources_document
from regpose_adapters.io.staging import check_free, staged_file, staged_files
from regpose_adapters.io.writing.clips import Clip, within
from regpose_adapters.io.writing.hdf5 import check_room, hdf5_file
from regpose_adapters.io.writing.job import ExportReport, Job
from regpose_adapters.io.writing.naming import check_suffix, file_for_each
from regpose_adapters.io.writing.training import count_tracked, frames_to_check, training_frames
from regpose_adapters.media.joined import JoinedFrames

_BARE_BYTES = 2**18  # Ample for a file with nothing in it.


@dataclass(frozen=True)
class _Part:
    """What the file holds of one recording."""

    clip: Clip
    video: sio.Video
    user: Tracks
    suggested: Sequence[int]
    embedded: Sequence[int]
    span: range | None = None  # the frames that one file of a series holds

    def numbers(self, frames: ArrayLike) -> NDArray[np.int64]:
        """SLEAP's numbers for these frames."""
        frames = np.asarray(frames, np.int64)
        if self.span:
            return frames - self.span.start
        numbers = videos.sleap_numbers(self.clip.recording.frames)
        return np.asarray(numbers)[frames] if numbers else frames

    def renumbered(self, tracks: Tracks) -> Tracks:
        return replace(tracks, frames=self.numbers(tracks.frames))


def write(job: Job) -> ExportReport:
    """Write all recordings into one .slp file, or a file for each into a folder."""
    if not job.out.suffix or job.out.is_dir():
        return _write_each_recording(job)
    # movement and keypoint-MoSeq read a file's first video alone, which should not be stills.
    job = replace(job, clips=sorted(job.clips, key=lambda x: not x.recording.frames.ordered))
    check_suffix(job.out, ".slp")
    check_free(job.out, job.options.overwrite, job.sources)
    user = training_frames(job, withhold=False)
    parts = _parts(job, user, {clip: _suggestions(job, clip) for clip in job.clips})
    frames = _save(job, parts, Clip.tracks)
    return ExportReport(
        job.out,
        len(parts),
        frames,
        added_tracked=count_tracked([part.user for part in parts]),
        predicted=frames - sum(len(part.user.frames) for part in parts),
        to_check=sum(len(part.suggested) for part in parts),
    )


def _write_each_recording(job: Job) -> ExportReport:
    if job.options.add_tracked:
        raise RegposeError(f"{job.out}: a training set is one file. Name one that ends in .slp.")
    files = file_for_each(job, ".slp", ())
    for path in files.values():
        check_free(path, job.options.overwrite, job.sources)
    with staged_files(job.out, job.options.overwrite, job.sources) as new:
        reports = [write(replace(job, clips=[x], out=new / path.name)) for x, path in files.items()]
    counted = ("recordings", "frames", "predicted", "to_check")
    totals: dict[str, Any] = {x: sum(getattr(each, x) for each in reports) for x in counted}
    return ExportReport(job.out, **totals)


def write_suggestions(job: Job, chosen: Mapping[Clip, Tracks]) -> None:
    """A file with no labels that suggests these frames, with what is tracked on them."""
    check_suffix(job.out, ".slp")
    user = dict.fromkeys(job.clips, Tracks.empty(job.skeleton, job.individuals, []))
    suggested = {clip: tracks.frames.tolist() for clip, tracks in chosen.items()}
    _save(job, _parts(job, user, suggested), chosen.__getitem__)


def _save(job: Job, parts: Sequence[_Part], tracks_of: Callable[[Clip], Tracks]) -> int:
    """Write the file, and return how many frames have instances."""
    with staged_file(job.out, job.options.overwrite, job.sources) as path:
        labels = _without_instances(job, parts)
        described = repr([labels.provenance, *(video.filename for video in labels.videos)])
        check_room(path, _BARE_BYTES + 3 * len(described) + 100 * len(labels.suggestions))
        sio.save_slp(labels, str(path), embed=False, verbose=False)
        with hdf5_file(path, "r+") as file:
            tables = InstanceTables(file)
            for index, part in enumerate(parts):
                tracks = tracks_of(part.clip).with_names(job.skeleton, job.individuals)
                tables.add(
                    index,
                    part.renumbered(part.user),
                    part.renumbered(_keep_shown_frames(part, tracks)),
                )
                job.progress("Writing recordings", index + 1, len(parts))
            frames = tables.frame_count
        for part in parts:
            if part.embedded:
                recording, origin = part.clip.recording, part.clip.origin
                videos.embed_frames(
                    path, part.video, recording, origin, part.embedded, job.progress
                )
    return frames


def _parts(
    job: Job, user: Mapping[Clip, Tracks], suggested: Mapping[Clip, Sequence[int]]
) -> list[_Part]:
    parts: list[_Part] = []
    for clip in job.clips:
        frames = clip.recording.frames
        if isinstance(frames, JoinedFrames) and not _is_embedded(job, clip):
            # SLEAP has no series, so each file becomes a video, with its own frame numbers.
            for file, span in zip(
                frames.parts, starmap(range, pairwise(frames.starts)), strict=True
            ):
                video = videos.linked_video(replace(clip.recording, frames=file), clip.origin)
                own = [frame for frame in suggested[clip] if frame in span]
                parts.append(_Part(clip, video, within(user[clip], span), own, (), span))
        elif not _is_embedded(job, clip):
            video = videos.linked_video(clip.recording, clip.origin)
            parts.append(_Part(clip, video, user[clip], suggested[clip], ()))
        elif embedded := _frames_to_embed(clip, user[clip], suggested[clip]):
            video = videos.embedded_video(clip.recording, len(parts))
            parts.append(_Part(clip, video, user[clip], suggested[clip], embedded))
        elif len(clip.frames):
            warn(f"{clip.name} has no labelled or doubtful frame to embed, and is left out.")
    if not parts:
        raise RegposeError(
            f"{job.out} would hold no frame: none is labelled or doubtful. "
            "Add --add-tracked N, or write a plain .slp."
        )
    return parts


def _is_embedded(job: Job, clip: Clip) -> bool:
    return job.out.name.endswith(".pkg.slp") or not videos.can_link(clip.recording.frames)


def _suggestions(job: Job, clip: Clip) -> list[int]:
    tracks = clip.tracks()
    doubtful = tracks.take(np.flatnonzero(tracks.doubtful.any((1, 2))))
    count = job.options.to_check
    if count is None and _is_embedded(job, clip) and clip.recording.frames.ordered:
        count = TO_CHECK
    frames = doubtful.frames if count is None else frames_to_check(clip, doubtful, count)
    return sorted(frames.tolist())


def _frames_to_embed(clip: Clip, user: Tracks, suggested: Sequence[int]) -> list[int]:
    """The frames that a package holds: every still, but of a video only those to look at."""
    if not clip.recording.frames.ordered:
        return list(range(len(clip.recording.frames)))
    return sorted({*user.frames.tolist(), *suggested})


def _keep_shown_frames(part: _Part, tracks: Tracks) -> Tracks:
    """The tracks on the frames that SLEAP will have an image of."""
    if part.span:
        return within(tracks, part.span)
    if not part.embedded or (kept := np.isin(tracks.frames, part.embedded)).all():
        return tracks
    warn(
        f"Of {part.clip.name}, only the {len(part.embedded)} labelled and suggested frames are "
        "embedded, and the tracks of the others are left out."
    )
    return tracks.take(kept)


def _without_instances(job: Job, parts: Sequence[_Part]) -> sio.Labels:
    cast = SleapSchema(job.skeleton, job.individuals)
    records = [record for part in parts for record in _records(part)]
    return sio.Labels(
        videos=[part.video for part in parts],
        skeletons=[cast.skeleton],
        tracks=cast.tracks,
        suggestions=[
            sio.SuggestionFrame(part.video, number)
            for part in parts
            for number in part.numbers(part.suggested).tolist()
        ],
        provenance={"regpose": dict(job.provenance)}
        | ({PROVENANCE_KEY: sources_document(records)} if records else {}),
    )


def _records(part: _Part) -> list[FrameRecord]:
    """Record the sources of frames whose user instances were not all placed by a person."""
    user = part.user
    implied = np.where(user.visible.any(2, keepdims=True), Source.HUMAN, Source.UNKNOWN)
    unusual = user.take(((user.source != implied) & user.owned).any((1, 2)))
    return frame_records(part.clip.name, part.renumbered(unusual))
