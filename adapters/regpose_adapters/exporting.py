"""Exporting a project with its results, and converting a label file."""

import importlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from regpose import Recording
from regpose.core.geometry import Floats
from regpose.errors import RegposeError, counted, warn
from regpose.measures.space import Space
from regpose.progress import Progress, no_progress
from regpose_adapters.formats.reading import read_labels
from regpose_adapters.formats.registry import FORMATS, find_format
from regpose_adapters.io.dataset import Dataset, files_of
from regpose_adapters.io.paths import check_exists
from regpose_adapters.io.staging import PROVENANCE_FILE, staged_file
from regpose_adapters.io.writing.clips import Clip, make_clip, predictions
from regpose_adapters.io.writing.job import ExportReport, Job
from regpose_adapters.io.writing.options import Options
from regpose_adapters.io.yaml_file import YamlFile
from regpose_adapters.project.creation import PROJECT_FILE, is_project_file
from regpose_adapters.project.project import Project, as_project, open_project
from regpose_adapters.results import next_command, result_problem, result_provenance
from regpose_adapters.results.exported import stored_results
from regpose_adapters.results.provenance import VERSION as PROVENANCE_VERSION
from regpose_adapters.running.selection import choose_recordings
from regpose_adapters.study.spaces import space_of
from regpose_adapters.study.study import Study

_A_COLUMN_FOR_EACH_TRACK = ("dlc", "dlc-refine", "dlc-analysis", "sleap-analysis", "nwb")


def export_project(
    project: Project | str | Path,
    format: str,
    out: str | Path,
    *,
    videos: Sequence[str] = (),
    overwrite: bool = False,
    merge: bool = False,
    add_tracked: int = 0,
    min_confidence: float | None = None,
    to_check: int | None = None,
    smooth: int = 0,
    fill_gaps: int = 0,
    scorer: str | None = None,
    plain_names: bool = False,
    seconds: bool = False,
    centimetres: bool = False,
    stills: bool = False,
    progress: Progress = no_progress,
) -> ExportReport:
    """Write a project's tracks and labels in another format, as `regpose export` does.

    Parameters
    ----------
    project : Project or path
    format : str
        A format of ``regpose export --to``, such as "csv", "dlc" or "sleap".
    out : str or Path
        The file or folder to write.
    videos : sequence of str, optional
        Only the recordings with these names, or that match these patterns.
    overwrite : bool
        Replace `out` if it exists.
    merge : bool
        Add to the DeepLabCut project at `out`, changing none of its labels.
    add_tracked : int
        For a training set: how many confident tracked frames to add.
    min_confidence : float, optional
        The confidence, from 0 to 1, that every visible point of an added frame must reach. By
        default each animal's mean must reach 0.6.
    to_check : int, optional
        How many doubtful frames of each recording to include for correction.
    smooth : int
        The window of a median filter, in frames.
    fill_gaps : int
        The longest gap to interpolate, in frames.
    scorer : str, optional
        DeepLabCut's scorer name.
    plain_names : bool
        Name each analysis file after its video alone, as SimBA needs.
    seconds : bool
        Add each frame's true time to a CSV, as the column ``time_s``.
    centimetres : bool
        Add the columns ``x_cm`` and ``y_cm`` to a CSV, by the project's ``space``.
    stills : bool
        Keep the labelled stills among the tracks of a project that describes a study.
    progress : callable, optional
        Called as ``progress(task, done, total)``.

    Returns
    -------
    ExportReport
        What was written. Results that are missing or out of date give a warning.
    """
    options = Options(
        overwrite,
        merge,
        add_tracked,
        min_confidence,
        to_check,
        smooth,
        fill_gaps,
        scorer,
        plain_names,
        seconds,
        centimetres,
    )
    needs_tracks = find_format(format, options).needs_tracks or add_tracked > 0
    project = as_project(project)
    dataset = project.load()
    recordings, study = _choose(dataset, videos), Study.of(project, dataset.recordings)
    holds_tracks = FORMATS[format].needs_tracks or (format == "sleap" and not Path(out).suffix)
    if holds_tracks and not (videos or stills):
        recordings = study.without_stills(recordings)
    clips = [make_clip(dataset, r, stored_results(project, r)) for r in recordings]
    if any(clip and clip.tracked for clip in clips):
        for recording in recordings:
            if problem := result_problem(project, dataset, recording.name):
                warn(problem)
    elif needs_tracks:
        command = next_command(project, dataset)
        raise RegposeError(
            f"{project.path} has no tracks to export yet. Run `regpose {command}` first, "
            "or use `regpose convert` for the labels alone."
        )
    sources = _files_of_project(project)
    made = {x.name: result_provenance(project, x.name) for x in clips if x and x.tracked}
    report = write_clips(format, dataset, clips, sources, Path(out), options, progress, study, made)
    return replace(report, problems=() if videos else dataset.problems)


def convert_labels(
    source: str | Path,
    format: str,
    out: str | Path,
    *,
    videos: Sequence[str] = (),
    search_paths: Sequence[str | Path] = (),
    progress: Progress = no_progress,
    **options: object,
) -> ExportReport:
    """Write the labels and predictions of one tool in the format of another, without tracking.

    Takes the options of `export_project`. Moved videos are looked for under `search_paths`.
    """
    chosen = Options.of(options)
    find_format(format, chosen)
    dataset, sources = _read_source(Path(source), [Path(path) for path in search_paths])
    clips = [make_clip(dataset, r, predictions(dataset, r.name)) for r in _choose(dataset, videos)]
    report = write_clips(format, dataset, clips, sources, Path(out), chosen, progress)
    if dataset.predictions and format in ("dlc", "coco") and not chosen.add_tracked:
        warn(f"The predictions in {source} are left out. --add-tracked N adds confident ones.")
    return replace(report, problems=dataset.problems)


def _read_source(source: Path, search_paths: list[Path]) -> tuple[Dataset, list[Path]]:
    """Return a label file's or a project's labels, and the files that must not be overwritten."""
    check_exists(source)
    if not (is_project_file(source) or (source / PROJECT_FILE).is_file()):
        return read_labels(source, search_paths=search_paths), [source]
    project = open_project(source)
    project = replace(project, search_paths=(*project.search_paths, *search_paths))
    return project.load(), _files_of_project(project)


def _files_of_project(project: Project) -> list[Path]:
    return [project.path, *project.folder.glob("*.sqlite*"), project.output]


def _choose(dataset: Dataset, videos: Sequence[str]) -> Sequence[Recording]:
    if videos:
        return choose_recordings(dataset.recordings, videos, dataset.problems)
    if dataset.problems and not dataset.recordings:
        raise RegposeError("\n".join(dataset.problems))
    return dataset.recordings


def write_clips(
    format: str,
    dataset: Dataset,
    clips: Sequence[Clip | None],
    sources: Sequence[Path],
    out: Path,
    options: Options,
    progress: Progress,
    study: Study | None = None,
    made_by: Mapping[str, Any] | None = None,
) -> ExportReport:
    """Write the clips in a format, with a record of what made them. `sources` are not replaced."""
    named = [clip for clip in clips if clip]
    study = study or Study(YamlFile(Path(sources[0])), dataset.recordings)
    provenance = {
        "version": PROVENANCE_VERSION,
        "regpose": version("regpose"),
        "format": format,
        "options": asdict(options),
        "labels": dataset.origin.path and dataset.origin.path.name,
        "tracks": dict(made_by or {}),
    }
    sources = [*sources, *files_of(dataset)]
    times = partial(_frame_times, study, options.seconds)
    spaces = _scales(study, named) if options.centimetres else {}
    job = Job(
        named, dataset.origin, sources, out, options, progress, study.fps, provenance, times, spaces
    )
    if not job.clips_with_points:
        raise RegposeError(f"{sources[0]} holds no points to write. Label some frames first.")
    for clip in job.clips:
        if clip.recording.frames.ndim == 3 and not FORMATS[format].volumes:
            takers = " or ".join(name for name, its in FORMATS.items() if its.volumes)
            raise RegposeError(f"{clip.name} is 3D, and {format} holds 2D points. Use {takers}.")
    if format in _A_COLUMN_FOR_EACH_TRACK:
        for clip in job.clips_with_points:
            _warn_if_fragmented(clip, dataset)
    # Each writer brings its own slow imports.
    writer = importlib.import_module(f"regpose_adapters.formats.{FORMATS[format].writer}")
    try:
        report = writer.merge(job) if options.merge else writer.write(job)
        if report.frames and not FORMATS[format].holds_provenance:
            beside = (
                out / PROVENANCE_FILE
                if out.is_dir()
                else out.with_name(f"{out.name}.{PROVENANCE_FILE}")
            )
            with staged_file(beside, overwrite=True) as staged:
                staged.write_text(json.dumps(provenance, indent=1), encoding="utf-8")
        return report
    except OSError as error:
        error.filename = error.filename or str(out)  # A full disk's error names no file.
        raise


def _frame_times(study: Study, is_asked_for: bool, clip: Clip) -> Floats | None:
    if is_asked_for:
        return timing.times if (timing := study.timing(clip.recording)) else None
    return study.best_times(clip.recording)


def _scales(study: Study, clips: Sequence[Clip]) -> dict[str, Space]:
    spaces = {x.name: space_of(study.file, x.name) for x in clips if x.recording.frames.ordered}
    for name in (name for name, space in spaces.items() if space.unit != "cm"):
        raise RegposeError(
            f"{study.file.path} gives {name} no scale, so it has no centimetres. Click the "
            "arena's corners under Arena in `regpose review`, or type them under `space`."
        )
    return spaces


def _warn_if_fragmented(clip: Clip, dataset: Dataset) -> None:
    """Another tool's tracker may leave one animal's path in many pieces, each with its own name."""
    if (tracks := dataset.predictions.get(clip.name)) is None or dataset.origin.format in (
        "ctc",
        "zephir",
    ):
        return
    present = tracks.visible.any(2)
    count, most = int(present.any(0).sum()), int(present.sum(1).max(initial=0))
    if count > 2 * most + 2:
        warn(
            f"{clip.name} has {count:,} tracks, but at most {counted(most, 'animal')} in one "
            "frame, so they are broken into pieces. Each piece is written as an animal of its "
            "own. Join them in the tool that made them, or label a few frames and run "
            "`regpose propagate`."
        )
