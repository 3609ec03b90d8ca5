"""Measuring each tracked recording of a project, and writing its files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from regpose import RegposeError
from regpose.errors import warn
from regpose.progress import Progress, no_progress
from regpose.traces.measuring import measure_traces
from regpose.traces.options import TraceOptions
from regpose_adapters.formats.export import files_of
from regpose_adapters.io.staging import check_free, safe_names, staged_files
from regpose_adapters.io.writing.clips import make_clip, stored_results
from regpose_adapters.project.project import Project, as_project
from regpose_adapters.results import next_command, result_problem
from regpose_adapters.running.fluorescence.heat_map import heat_map
from regpose_adapters.running.fluorescence.table import write_table
from regpose_adapters.running.selection import choose_recordings


@dataclass(frozen=True)
class Measured:
    name: str
    traces: int
    doubtful_share: float
    options: TraceOptions
    unit: str  # of the radius
    files: tuple[Path, ...]


@dataclass(frozen=True)
class TracesReport:
    recordings: tuple[Measured, ...]
    problems: tuple[str, ...]  # why some of the project's videos were left out


def write_traces(
    project: Project,
    out: Path | None = None,
    options: TraceOptions | None = None,
    *,
    videos: Sequence[str] = (),
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> TracesReport:
    """Measure the fluorescence of tracked cells or branches, as `regpose traces` does.

    Parameters
    ----------
    project : Project
    out : Path, optional
        The folder for each recording's CSV and heat map. By default, one among the results.
    options : TraceOptions, optional
    videos : sequence of str, optional
        Only the recordings with these names, or that match these patterns.
    overwrite : bool
        Replace files in `out`. Those among the results are always replaced.
    progress : callable, optional
        Called as ``progress(task, done, total)``.

    Returns
    -------
    TracesReport
        The files that were written.
    """
    project, out = as_project(project), out and Path(out)
    dataset, settings = project.load(), project.settings
    recordings = dataset.recordings
    if videos:
        recordings = tuple(choose_recordings(recordings, videos, dataset.problems))
    every = (make_clip(dataset, each, stored_results(project, each)) for each in recordings)
    if not (clips := [clip for clip in every if clip and clip.tracked]):
        command = next_command(project, dataset)
        raise RegposeError(f"{project.path} has no tracks yet. Run `regpose {command}` first.")
    for recording in recordings:
        if problem := result_problem(project, dataset, recording.name):
            warn(problem)
    folder, overwrite = out or project.output / "traces", overwrite or out is None
    stems, sources = safe_names(clip.name for clip in clips), files_of(dataset)
    names = [(f"{stem}-traces.csv", f"{stem}-traces.png") for stem in stems]
    for name in (name for pair in names for name in pair):
        check_free(folder / name, overwrite, sources)
    measured, problems = [], [] if videos else list(dataset.problems)
    for clip, (table, image) in zip(clips, names, strict=True):
        frames = clip.recording.frames
        try:
            traces = measure_traces(clip.recording, clip.tracks(), settings, options, progress)
        except RegposeError as error:
            problems.append(str(error))
            continue
        times = frames.times()
        with staged_files(folder, overwrite, sources) as new:
            write_table(new / table, clip.name, traces, times)
            heat_map(clip.name, traces, times).savefig(new / image)
        unit = "µm" if settings.voxel_size or frames.voxel_size else "px"
        counts, files = (len(traces.names), traces.doubtful.mean()), (table, image)
        paths = tuple(folder / file for file in files)
        measured.append(Measured(clip.name, *counts, traces.options, unit, paths))
    return TracesReport(tuple(measured), tuple(problems))
