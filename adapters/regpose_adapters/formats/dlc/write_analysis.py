"""Tracks as DeepLabCut's `analyze_videos` leaves them, for the tools that come after it."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from regpose import RegposeError
from regpose_adapters.formats.dlc.write_tables import Columns, write_csv, write_h5
from regpose_adapters.io.staging import check_free, staged_files
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.images import image_path
from regpose_adapters.io.writing.job import ExportReport, Job
from regpose_adapters.io.writing.naming import file_for_each

SCORER = "DLC_regpose"
"""What `create_labeled_video` looks for when it is given `init_weights="regpose"`."""

_TRACKER = "_el"  # DeepLabCut names a multi-animal file for its tracker, by default the ellipse.
_DECIMALS = 4


def write(job: Job) -> ExportReport:
    """Write each recording's tracks as DeepLabCut analysis files."""
    scorer = job.options.scorer or SCORER
    stems = file_for_each(job, "" if job.options.plain_names else scorer, (".h5", ".csv"))
    columns = {clip: Columns.of(job, scorer, clip.individuals) for clip in stems}
    files = {clip: _files(job, stem, columns[clip]) for clip, stem in stems.items()}
    for path in (path for paths in files.values() for path in paths):
        check_free(path, job.options.overwrite, job.sources)
    folder, frames = next(iter(stems.values())).parent, 0
    with staged_files(folder, job.options.overwrite, job.sources) as new:
        for done, (clip, paths) in enumerate(files.items()):
            job.progress("Writing recordings", done, len(files))
            table = _table(job, clip, columns[clip], folder)
            for path in paths:
                _write_file(new / path.name, table, clip, scorer)
            frames += len(table)
        job.progress("Writing recordings", len(files), len(files))
    return ExportReport(job.out, len(files), frames)


def _files(job: Job, stem: Path, columns: Columns) -> list[Path]:
    if stem == job.out:
        return [stem]
    tracker = _TRACKER if columns.multi_animal and not job.options.plain_names else ""
    endings = (f"{tracker}.h5", f"{tracker}.csv", "_meta.pickle")
    return [stem.with_name(stem.name + ending) for ending in endings]


def _table(job: Job, clip: Clip, columns: Columns, folder: Path) -> pd.DataFrame:
    # Hidden points keep their guesses: NaN would spoil DeepLabCut's median filter around them.
    tracks = job.every_frame(clip)
    rounded = np.where(tracks.given[..., None], tracks.positions, tracks.positions.round(_DECIMALS))
    index = pd.Index(tracks.frames)
    if not clip.recording.frames.ordered:
        index = pd.Index([image_path(clip, frame, folder) for frame in range(len(index))])
    return columns.table(replace(tracks, positions=rounded), index, likelihood=True)


def _write_file(path: Path, table: pd.DataFrame, clip: Clip, scorer: str) -> None:
    if path.suffix.lower() == ".h5":
        write_h5(table, path, appendable=True)
    elif path.suffix.lower() == ".csv":
        write_csv(table, path)
    else:
        path.write_bytes(pickle.dumps({"data": _metadata(clip, scorer, len(table))}, protocol=4))


def _metadata(clip: Clip, scorer: str, count: int) -> dict[str, object]:
    """What DeepLabCut's plotting and outlier functions ask of the analysis that came before."""
    frames = clip.recording.frames
    try:
        height, width = frames.original(0).shape[:2]
    except RegposeError:  # Predictions can be converted without their video.
        height = width = 0
    return {
        "Scorer": scorer,
        "fps": frames.fps,
        "nframes": count,
        "frame_dimensions": (width, height),
        "cropping": False,
        "cropping_parameters": [0, width, 0, height],
    }
