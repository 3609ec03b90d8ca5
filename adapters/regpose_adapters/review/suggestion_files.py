"""Suggested frames as files, for people who label in DeepLabCut or SLEAP."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from regpose import RegposeError, Tracks
from regpose.progress import Progress, no_progress
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.job import Job
from regpose_adapters.io.writing.options import Options
from regpose_adapters.review.suggestions import Suggestion
from regpose_adapters.review.workspace import Workspace


def write_suggestions(
    workspace: Workspace,
    suggestions: Sequence[Suggestion],
    format: str,
    out: Path,
    *,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> None:
    """`dlc` writes a project whose folders hold the frames; `sleap` a .slp with suggestions."""
    dataset, project = workspace.dataset(), workspace.project
    chosen = {}
    for recording in dataset.recordings:
        name = recording.name
        if not (frames := sorted(s.frame for s in suggestions if s.recording == name)):
            continue
        if recording.frames.ndim == 3:
            raise RegposeError(f"{name} is 3D, and {format} holds 2D points. Use `regpose review`.")
        tracks = Tracks.joined([workspace.tracks(name, range(t, t + 1)) for t in frames])
        origin = dataset.origin.of(name)
        chosen[Clip(recording, origin, tracks.skeleton, tracks.individuals or ("",), None)] = tracks
    files = [file for r in dataset.recordings for file in getattr(r.frames, "files", ())]
    sources = [project.path, workspace.store.path, dataset.origin.path, *files]
    options = Options(overwrite=overwrite)
    job = Job(list(chosen), dataset.origin, list(filter(None, sources)), out, options, progress)
    if format == "dlc":
        _write_dlc(job, chosen)
    else:
        from regpose_adapters.formats.sleap import write_labels as labels

        labels.write_suggestions(job, chosen)


def _write_dlc(job: Job, chosen: Mapping[Clip, Tracks]) -> None:
    from regpose_adapters.formats.dlc import write_project as project
    from regpose_adapters.formats.dlc.write_tables import LABELED_DATA

    with project.new_project(job) as (folder, columns):
        blank = {c: Tracks.empty(c.skeleton, c.individuals, t.frames) for c, t in chosen.items()}
        extracts = project.extracts_of(job, blank)
        for images in extracts:
            images.write(folder / LABELED_DATA, job.progress)
        project.write_project_config(job, folder, columns, extracts)
