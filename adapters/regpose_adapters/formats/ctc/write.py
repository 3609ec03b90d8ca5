"""A folder NAME_RES for each recording. Its masks are markers around the points, not outlines."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile

from regpose import RegposeError, Tracks
from regpose.core.frames import Image
from regpose.core.geometry import Floats, Indices
from regpose.imaging.neighbours import nearest_gaps
from regpose.postprocessing.lineage import lineage_of
from regpose_adapters.formats.ctc.table import RESULT, TrackLine
from regpose_adapters.io.staging import staged_folder
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.job import ExportReport, Job
from regpose_adapters.io.writing.naming import file_stems

# A scorer wants over half of a true marker covered, so a marker reaches well towards the next.
_RADIUS_IN_SPACINGS, _LONE_RADIUS_PX = 0.6, 10.0


def write(job: Job) -> ExportReport:
    """Write each recording's label images and track table."""
    clips, stems = job.clips_with_points, file_stems(job.clips)
    with staged_folder(job.out, job.options.overwrite, job.sources) as staged:
        for clip in clips:
            (folder := staged / f"{stems[clip]}_RES").mkdir()
            _write_recording(job, clip, folder)
    return ExportReport(job.out, len(clips), sum(len(clip.frames) for clip in clips))


def _write_recording(job: Job, clip: Clip, folder: Path) -> None:
    frames = clip.recording.frames
    if not (frames.has_images and frames.ordered):
        raise RegposeError(f"{clip.name} is not a video, which this format needs. Use --to csv.")
    tracks, shape = job.every_frame(clip), frames.original(0).shape[: frames.ndim]
    voxel = np.array((frames.voxel_size or (1, 1, 1))[: frames.ndim], float)
    lines, columns = [], []
    for line, column in _track_lines(tracks, frames.voxel_size):
        lines.append(line)
        columns.append(column)
    labels, first, last, _ = np.array(lines, int).reshape(-1, 4).T
    positions, digits = tracks.positions[:, tracks.owned], max(3, len(str(len(tracks.frames) - 1)))
    for frame in tracks.frames.tolist():
        here = (first <= frame) & (frame <= last)
        points = positions[frame, np.array(columns, int)[here]]
        mask = _markers(points, labels[here], shape, voxel / voxel[0])
        mask = mask.astype(np.uint16 if len(lines) < 2**16 else np.uint32)
        path = folder / f"mask{frame:0{digits}}.tif"
        tifffile.imwrite(path, mask, photometric="minisblack", compression="zlib")
        job.progress("Writing masks", frame + 1, len(tracks.frames))
    (folder / RESULT).write_text("".join("{} {} {} {}\n".format(*line) for line in lines))


def _track_lines(
    tracks: Tracks, voxel_size: tuple[float, ...] | None
) -> Iterator[tuple[TrackLine, int]]:
    """Each unbroken run of a cell, with its track. After a gap, a cell is its own child."""
    visible, count = tracks.visible[:, tracks.owned], 0
    last_labels: list[int] = []
    for cell in lineage_of(tracks, voxel_size):
        label = 0 if cell.parent is None else last_labels[cell.parent]
        rows = cell.rows.start + np.flatnonzero(visible[cell.rows, cell.tracks[0]])
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if rows.size else ():
            yield TrackLine(count := count + 1, int(run[0]), int(run[-1]), label), cell.tracks[0]
            label = count
        last_labels.append(label)


def _markers(points: Floats, labels: Indices, shape: tuple[int, ...], voxel: Floats) -> Image:
    """Give each pixel near a point to the nearest one. Every label gets a pixel at least."""
    mask, nearest = np.zeros(shape, np.uint32), np.full(shape, np.inf, np.float32)
    radius = _LONE_RADIUS_PX
    if len(points) > 1:
        gaps = nearest_gaps(points * voxel)
        radius = max(_RADIUS_IN_SPACINGS * float(np.median(gaps)), 1.0)
    centres = points[:, ::-1].round().astype(int).clip(0, np.array(shape) - 1)
    reach = (radius / voxel[::-1]).astype(int)
    for centre, label in zip(centres, labels, strict=True):
        box = tuple(map(slice, (centre - reach).clip(0), np.minimum(centre + reach + 1, shape)))
        offsets = zip(np.ogrid[box], centre, voxel[::-1], strict=True)
        squared = sum(((axis - at) * size) ** 2 for axis, at, size in offsets)
        own = squared < np.minimum(nearest[box], radius**2)
        mask[box][own], nearest[box][own] = label, np.broadcast_to(squared, own.shape)[own]
    taken = set[int]()
    for pixel, label in zip(np.ravel_multi_index(tuple(centres.T), shape), labels, strict=True):
        while pixel in taken:  # Two points on one pixel.
            pixel = (pixel + 1) % mask.size
        mask.flat[pixel] = label
        taken.add(pixel)
    return mask
