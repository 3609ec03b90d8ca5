"""A DeepLabCut project that is ready to train."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from regpose import Tracks
from regpose.postprocessing.smoothing import blank_hidden
from regpose_adapters.formats.dlc.merging import add_labels
from regpose_adapters.formats.dlc.target import Target
from regpose_adapters.formats.dlc.write_config import video_set, write_config
from regpose_adapters.formats.dlc.write_tables import (
    LABELED_DATA,
    Columns,
    image_rows,
    write_hand_labels,
)
from regpose_adapters.io.sources import SOURCES_FILE, write_sources
from regpose_adapters.io.staging import safe_name, staged_folder
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.images import Extract, extract
from regpose_adapters.io.writing.job import ExportReport, Job
from regpose_adapters.io.writing.naming import check_folder_name, file_stems
from regpose_adapters.io.writing.training import count_tracked, training_set


def write(job: Job) -> ExportReport:
    """Write the training frames as a new DeepLabCut project."""
    with new_project(job) as (folder, columns):
        frames = training_set(job)
        extracts = extracts_of(job, frames)
        write_labels(job, folder, columns, extracts)
        write_project_config(job, folder, columns, extracts)
    count = sum(len(tracks.frames) for tracks in frames.values())
    return ExportReport(job.out, len(frames), count, count_tracked(list(frames.values())))


def merge(job: Job) -> ExportReport:
    """Add the training frames to the existing DeepLabCut project at `job.out`."""
    target = Target.open(job.out)
    return add_labels(job, target, extracts_of(job, training_set(job)))


@contextmanager
def new_project(job: Job) -> Iterator[tuple[Path, Columns]]:
    """The folder in which to build a project, and the layout of its tables."""
    check_folder_name(job.out)
    scorer = job.options.scorer or safe_name(job.origin.scorer or "regpose")
    columns = Columns.of(job, scorer, job.individuals)
    with staged_folder(job.out, job.options.overwrite, job.sources) as folder:
        yield folder, columns


def extracts_of(job: Job, frames: Mapping[Clip, Tracks]) -> list[Extract]:
    """Plan the image files for these frames of each recording."""
    stems = file_stems(job.clips)
    return [
        extract(clip, blank_hidden(tracks), stems[clip], cropped=True)
        for clip, tracks in frames.items()
        if len(tracks.frames)
    ]


def write_labels(job: Job, folder: Path, columns: Columns, extracts: list[Extract]) -> None:
    """Write the images, the label tables and the record of their sources into `folder`."""
    for images in extracts:
        images.write(folder / LABELED_DATA, job.progress)
        table = columns.table(images.tracks, image_rows(images.folder, images.names))
        write_hand_labels(table, folder / columns.table_path(images.folder))
    records = [record for images in extracts for record in images.records()]
    write_sources(folder / SOURCES_FILE, records, job.skeleton.symmetries)


def write_project_config(job: Job, folder: Path, columns: Columns, extracts: list[Extract]) -> None:
    """Write config.yaml and DeepLabCut's empty working folders into `folder`."""
    root = job.out.resolve()
    videos = {path: crop for e in extracts for path, crop in video_set(e, root).items()}
    write_config(folder / "config.yaml", root, columns, videos)
    for name in ("videos", "training-datasets", "dlc-models-pytorch"):
        (folder / name).mkdir()
