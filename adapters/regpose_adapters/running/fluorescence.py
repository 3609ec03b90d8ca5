"""Measuring each tracked recording of a project, and writing its files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from regpose import RegposeError
from regpose.core.geometry import Floats
from regpose.errors import warn
from regpose.progress import Progress, no_progress
from regpose.traces.measuring import Traces, measure_traces
from regpose.traces.options import TraceOptions
from regpose_adapters.io.dataset import files_of
from regpose_adapters.io.spreadsheet import name_cell
from regpose_adapters.io.staging import check_free, safe_names, staged_files
from regpose_adapters.io.writing.clips import make_clip
from regpose_adapters.project.project import Project, as_project
from regpose_adapters.results import next_command, result_problem
from regpose_adapters.results.exported import stored_results
from regpose_adapters.running.selection import choose_recordings
from regpose_adapters.study.study import Study

_MOST_NAMES = 60
_LABELS = {"dff": "ΔF/F₀", "drr": "ΔR/R₀"}


@dataclass(frozen=True)
class Measured:
    """The traces that were written for one recording."""

    name: str
    traces: int
    doubtful_share: float
    options: TraceOptions
    unit: str  # of the radius
    files: tuple[Path, ...]


@dataclass(frozen=True)
class TracesReport:
    """What `write_traces` wrote, and a message for each recording that failed."""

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
        times = Study.of(project, dataset.recordings).best_times(clip.recording)
        with staged_files(folder, overwrite, sources) as new:
            write_table(new / table, clip.name, traces, times)
            heat_map(clip.name, traces, times).savefig(new / image)
        unit = "µm" if settings.voxel_size or frames.voxel_size else "px"
        counts, files = (len(traces.names), traces.doubtful.mean()), (table, image)
        paths = tuple(folder / file for file in files)
        measured.append(Measured(clip.name, *counts, traces.options, unit, paths))
    return TracesReport(tuple(measured), tuple(problems))


def heat_map(video: str, traces: Traces, times: Floats | None) -> Figure:
    """Draw the heat map. Doubtful frames are shaded, not removed: a dark branch is still data."""
    first, last, count = traces.frames[0], traces.frames[-1], len(traces.names)
    values, veil = np.full((2, count, last - first + 1), np.nan, np.float32)
    values[:, traces.frames - first] = traces.columns[traces.headline].T
    veil[:, traces.frames - first] = np.where(traces.doubtful, 0, np.nan).T
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [1, 99.5]) if known.size else (0, 1)
    figure = Figure((11, 2 + 0.15 * min(count, _MOST_NAMES)), dpi=130, layout="constrained")
    figure.suptitle(f"{video}: traces", x=0.01, ha="left", fontweight="bold", parse_math=False)
    axes = figure.add_subplot(xlabel="frame" if times is None else "time (s)")
    start, end = first - 0.5, last + 0.5
    if times is not None and last > first:
        # Each column of the image shows the frame that is nearest in time.
        even, step = np.linspace(times[first], times[last], last - first + 1, retstep=True)
        shown = np.interp(even, times[first : last + 1], np.arange(len(even))).round().astype(int)
        values, veil = values[:, shown], veil[:, shown]
        start, end = even[0] - step / 2, even[-1] + step / 2
    extent = start, end, count + 0.5, 0.5
    colours = colormaps["magma"].with_extremes(bad="#aab4c0")
    image = axes.imshow(values, colours, vmin=low, vmax=high, aspect="auto", extent=extent)
    axes.imshow(veil, "gray_r", vmin=0, vmax=1, alpha=0.4, aspect="auto", extent=extent)
    for layer in axes.images:
        layer.set_interpolation("nearest")
    if count <= _MOST_NAMES:
        names = [" ".join(pair).strip() for pair in traces.names]
        axes.set_yticks(range(1, count + 1), names, fontsize=8, parse_math=False)
    else:
        axes.set_ylabel("trace, in the table's order")
    figure.colorbar(image, label=f"{_LABELS[traces.headline]} (veiled: doubtful)", pad=0.01)
    return figure


def write_table(path: Path, video: str, traces: Traces, times: Floats | None) -> None:
    """Write traces as a CSV with a row for each frame and cell. `times` are in seconds."""
    columns = traces.columns | {"confidence": traces.confidence}
    names = [",".join(map(name_cell, pair)) for pair in traces.names]
    header = ["video", "frame", "time_s", "individual", "keypoint", *columns, "doubtful"]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(header) + "\n")
        for row, frame in enumerate(traces.frames.tolist()):
            seconds = "" if times is None else round(float(times[frame]), 6)
            start = f"{name_cell(video)},{frame},{seconds}"
            values = np.column_stack([column[row] for column in columns.values()]).tolist()
            for name, numbers, doubtful in zip(names, values, traces.doubtful[row], strict=True):
                cells = ",".join(f"{number:.6g}" for number in numbers).replace("nan", "")
                file.write(f"{start},{name},{cells},{doubtful}\n")
