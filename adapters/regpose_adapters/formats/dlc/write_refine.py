"""The least confident frames as machine labels, which napari-deeplabcut opens for correction."""

import numpy as np

from regpose import RegposeError, Tracks
from regpose_adapters.formats.dlc.merging import add_machine_labels
from regpose_adapters.formats.dlc.target import Target
from regpose_adapters.formats.dlc.write_project import (
    extracts_of,
    new_project,
    write_labels,
    write_project_config,
)
from regpose_adapters.formats.dlc.write_tables import LABELED_DATA, image_rows, write_machine_labels
from regpose_adapters.formats.registry import TO_CHECK
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.job import ExportReport, Job
from regpose_adapters.io.writing.training import frames_to_check, given_only, labelled_frames


def write(job: Job) -> ExportReport:
    """Write a new project with the labels, and with the doubted frames as machine labels."""
    with new_project(job) as (folder, columns):
        # The project is there to be labelled further, so partly labelled frames belong in it.
        labels = extracts_of(job, {c: given_only(labelled_frames(job, c)) for c in job.clips})
        doubted = extracts_of(job, doubted_frames(job))
        write_labels(job, folder, columns, labels)
        for images in doubted:
            images.write(folder / LABELED_DATA, job.progress)
            table = columns.table(
                images.tracks, image_rows(images.folder, images.names), likelihood=True
            )
            write_machine_labels(table, folder / LABELED_DATA / images.folder, iteration=0)
        write_project_config(job, folder, columns, [*doubted, *labels])
    to_check = sum(len(images.names) for images in doubted)
    frames = to_check + sum(len(images.names) for images in labels)
    recordings = len({images.folder for images in (*labels, *doubted)})
    return ExportReport(job.out, recordings, frames, to_check=to_check)


def merge(job: Job) -> ExportReport:
    """Add the doubted frames to an existing project as machine labels."""
    return add_machine_labels(job, Target.open(job.out), extracts_of(job, doubted_frames(job)))


def doubted_frames(job: Job) -> dict[Clip, Tracks]:
    """Return each recording's least confident frames that have no label.

    Labelled frames are left out because napari would save machine labels over them.
    """
    count = TO_CHECK if job.options.to_check is None else job.options.to_check
    doubted = {}
    for clip in job.clips:
        tracks = clip.tracks()
        doubted[clip] = tracks.on_frames(np.sort(frames_to_check(clip, tracks, count)))
    if not any(len(tracks.frames) for tracks in doubted.values()):
        raise RegposeError("There is no tracked frame to refine. Use --to dlc for the labels.")
    return doubted
