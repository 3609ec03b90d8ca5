"""The tidy CSV: one row for each point, written a block of frames at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from regpose import RegposeError, Source, Tracks
from regpose.core.geometry import Floats
from regpose.measures.space import Space
from regpose_adapters.io.spreadsheet import name_cell, number_cells
from regpose_adapters.io.staging import staged_file
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.images import image_path
from regpose_adapters.io.writing.job import ExportReport, Job

HEADER = "video,frame,image,individual,keypoint,x,y,z,confidence,visible,source"

_DECIMALS = 4  # Of tracked points. A person's are written exactly.
_SOURCES = np.array([source.name.lower() for source in Source], object)


def write(job: Job) -> ExportReport:
    """Write all recordings' points into one CSV."""
    clips = job.clips_with_points
    total, done, written = sum(len(clip.frames) for clip in clips), 0, 0
    with (
        staged_file(job.out, job.options.overwrite, job.sources) as path,
        path.open("w", encoding="utf-8", newline="") as file,
    ):
        # Only tracks of several animals have this column, after the released ones.
        judged = any(clip.tracks(range(0)).identity_confidence is not None for clip in clips)
        added = ",time_s" * job.options.seconds + ",x_cm,y_cm" * job.options.centimetres
        file.write(HEADER + ",identity_confidence" * judged + added + "\n")
        for clip in clips:
            times = _times(job, clip) if job.options.seconds else None
            space = job.spaces.get(clip.name, Space()) if job.options.centimetres else None
            for block in clip.blocks():
                tracks = job.tidied(clip, block).with_identity_confidence(judged)
                file.writelines(_lines(clip, tracks, job.out.parent, times, space))
                written += int(tracks.source.any((1, 2)).sum())
                done += len(tracks.frames)
                job.progress("Writing frames", done, total)
    return ExportReport(job.out, len(clips), written)


def _times(job: Job, clip: Clip) -> Floats:
    if (times := job.times(clip)) is None and clip.recording.frames.ordered:
        raise RegposeError(f"The frame rate of {clip.name} is not known. Give the setting `fps`.")
    return np.full(clip.frames[-1] + 1, np.nan) if times is None else times


def _lines(
    clip: Clip, tracks: Tracks, folder: Path, times: Floats | None, space: Space | None
) -> Iterator[str]:
    at = rows, animals, points = np.nonzero((tracks.source != Source.UNKNOWN) & tracks.owned)
    video = name_cell(clip.name)
    frames = [
        f"{video},{t},{name_cell(image_path(clip, t, folder))}" for t in tracks.frames.tolist()
    ]
    exact = tracks.positions[at]
    positions = np.where(tracks.given[at][:, None], exact, exact.round(_DECIMALS))
    columns = [
        np.array(frames, object)[rows],
        np.array([name_cell(name) for name in tracks.individuals], object)[animals],
        np.array([name_cell(name) for name in tracks.skeleton.keypoints], object)[points],
        *(number_cells(axis) for axis in positions.T),
        *([[""] * len(rows)] if tracks.ndim == 2 else []),
        number_cells(tracks.confidence[at].astype(np.float64).round(_DECIMALS)),
        np.array(["False", "True"], object)[tracks.visible[at].astype(np.intp)],
        _SOURCES[tracks.source[at]],
    ]
    if tracks.identity_confidence is not None:
        judged = tracks.identity_confidence[rows, animals].astype(np.float64)
        columns.append(number_cells(judged.round(_DECIMALS)))
    if times is not None:
        columns.append(number_cells(times[tracks.frames[rows]].round(6).astype(np.float64)))
    if space is not None:
        on_floor = space.to_floor(exact[:, :2]) * (1 if space.unit == "cm" else np.nan)
        columns += [number_cells(axis) for axis in on_floor.astype(np.float64).round(_DECIMALS).T]
    return (",".join(row) + "\n" for row in zip(*columns, strict=True))
