"""`evaluate`, `measure`, `render` and `convert`, on projects, files or arrays."""

from __future__ import annotations

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from regpose import Recording, RegposeError, Tracks
from regpose.measures.space import Space
from regpose.progress import Progress
from regpose_adapters.io.paths import absolute
from regpose_adapters.io.staging import staged_file, staged_files
from regpose_adapters.media.missing import MissingFrames
from regpose_adapters.notebook import inputs
from regpose_adapters.notebook.progress import shown
from regpose_adapters.notebook.tracks import (
    RecordingTracks,
    format_of,
    load_tracks,
    study_of,
    with_recording,
)
from regpose_adapters.study.timestamps import Timing

if TYPE_CHECKING:
    from regpose_adapters.evaluation.result import Evaluation
    from regpose_adapters.measuring.measurements import Measurements
    from regpose_adapters.project.project import Project


def evaluate(
    labels: Any,
    videos: Any = (),
    *,
    truth: str | PathLike[str] | None = None,
    folds: int = 5,
    within: float | None = None,
    curve: bool = False,
    out: str | PathLike[str] | None = None,
    progress: bool | Progress = True,
    **settings: Any,
) -> Evaluation:
    """Measure the error on frames that were not learned from, as ``regpose evaluate`` does.

    Parameters
    ----------
    labels, videos, progress, **settings
        As for `fit`.
    truth : path, optional
        Labels to score against. Without them, the labels are held out in turns.
    folds : int
        The number of those turns, each of which is a new fit.
    within : float, optional
        The pixels within which a point counts as right.
    curve : bool
        Also fit with fewer labels, to show whether more would help.
    out : path, optional
        A folder for the report. A project has it among its results in any case.

    Returns
    -------
    Evaluation
        Its fields are the keys of the report's JSON, such as ``accuracy.pck``.
    """
    from regpose_adapters.evaluation.page import NUMBERS, REPORT
    from regpose_adapters.evaluation.run import FOLDER, evaluate_project

    def run(project: Project) -> Evaluation:
        scored = absolute(Path(truth)) if truth else None
        with shown(progress) as advance:
            result = evaluate_project(
                project, truth=scored, folds=folds, within=within, curve=curve, progress=advance
            )
        if out:
            with staged_files(Path(out), overwrite=True) as new:
                for name in (REPORT, NUMBERS):
                    shutil.copyfile(project.output / FOLDER / name, new / name)
        return result

    if project := inputs.project_at(labels, settings):
        return run(project)
    chosen, videos = inputs.settings_from(settings), inputs.as_list(videos)
    paths = [video for video in videos if inputs.is_path(video)]
    if inputs.is_path(labels):
        with inputs.unsaved_project(labels, paths, chosen) as project:
            return run(project)
    recording = inputs.open_dataset(labels, videos[:1], chosen).recordings[0]
    with inputs.unsaved_project(None, paths, chosen) as project:
        return run(_with_files_of(recording, project))


def _with_files_of(recording: Recording, project: Project) -> Project:
    """Give the project these labels and frames as files, by which it knows its finished fits."""
    from regpose_adapters.simulation.project import write_stack, write_table

    write_table(recording, table := project.folder / "labels.csv")
    if getattr(recording.frames, "files", ()):
        return replace(project, labels_path=table)
    write_stack(recording.frames, stack := project.folder / f"{recording.name}.tif")
    return replace(project, labels_path=table, videos=(str(stack), *project.videos))


def measure(
    tracks: Any,
    *,
    space: Space | Mapping[str, Any] | None = None,
    study: Any = None,
    start: float | str | None = None,
    end: float | str | None = None,
    fps: float | None = None,
    per_frame: bool = False,
    progress: bool | Progress = True,
    **options: Any,
) -> Measurements:
    """Measure distance, zones, angles and contact, as ``regpose measure`` does.

    Parameters
    ----------
    tracks : Tracks, path, a list or a dict of those, or a project
        A dict gives the recordings' names. A project brings its own study and space.
    space : Space or dict, optional
        The scale and the zones of all recordings; or a dict of each one's `Space`, by name.
    study : path, DataFrame or dict, optional
        A spreadsheet with a row for each recording, or each recording's columns by its name.
    start, end : float or str, optional
        Of the trials, in seconds from the first frame, where the study gives none.
    fps : float, optional
        An even frame rate, for tracks that have no times.
    per_frame : bool
        Also return the table ``frames``.
    progress : bool or callable
    **options
        The keys of ``measures`` in a project file, such as ``bin_s=30``.

    Returns
    -------
    Measurements
    """
    from regpose_adapters.measuring.run import Tracked, measure_project, measure_study

    if project := inputs.project_at(tracks):
        if any(each is not None for each in (space, study, start, end, fps)):
            raise RegposeError(
                f"{project.path} has its own study, space and times. Give them there, or pass the "
                "tracks of `regpose.load_tracks`."
            )
        with shown(progress) as advance:
            return measure_project(project, options=options, per_frame=per_frame, progress=advance)
    every = _named_tracks(tracks, fps)
    times = {key: str(x) for key, x in (("start", start), ("end", end)) if x is not None}
    values = {"study": _study_values(study) | times, "space": _space_values(space)}

    def tracked(name: str) -> Tracked:
        own = every[name]
        return Tracked(own.recording, lambda: own, own.image_size(), own.made_by)

    with shown(progress) as advance:
        described = study_of(list(every.values()), values)
        return measure_study(described, tracked, options, None, per_frame, advance)


def _named_tracks(tracks: Any, fps: float | None) -> dict[str, RecordingTracks]:
    listed = tracks if isinstance(tracks, list | tuple) else [tracks]
    pairs = tracks.items() if isinstance(tracks, Mapping) else ((None, each) for each in listed)
    named: dict[str, RecordingTracks] = {}
    for number, (name, each) in enumerate(pairs, 1):
        each = load_tracks(each, fps=fps) if inputs.is_path(each) else each
        if not isinstance(each, Tracks):
            raise RegposeError(f"The tracks are a {type(each).__name__}. Give `Tracks`, or a path.")
        count = int(each.frames.max(initial=0)) + 1
        if not isinstance(each, RecordingTracks):
            frames = MissingFrames("These tracks came without their video.", count)
            each = with_recording(each, Recording(f"tracks{number}", frames), None)
        timing = Timing(np.arange(count) / fps, "the setting fps") if fps else None
        recording = replace(each.recording, name=each.recording.name if name is None else str(name))
        if recording.name in named:
            raise RegposeError(
                f"Two recordings are called '{recording.name}'. Give a dict of tracks by name."
            )
        each = with_recording(each, recording, timing, each.made_by) if timing else each
        named[recording.name] = replace(each, recording=recording)
    return named


def _space_values(space: Space | Mapping[str, Any] | None) -> dict[str, Any]:
    def plain(each: Any) -> Any:
        return each.model_dump(exclude_none=True) if isinstance(each, Space) else each

    if space is None:
        return {}
    if isinstance(space, Space) or space.keys() & Space.model_fields:
        return {"*": plain(space)}
    return {str(name): plain(each) for name, each in space.items()}


def _study_values(study: Any) -> dict[str, Any]:
    if study is None or inputs.is_path(study):
        return {"sheet": study and str(absolute(Path(study)))}
    if isinstance(study, Mapping):
        return {"recordings": {str(name): _as_text(cells) for name, cells in study.items()}}
    from regpose_adapters.study.sheet import column_names

    if not hasattr(study, "columns"):
        raise RegposeError(f"The study is a {type(study).__name__}. Give a path or a DataFrame.")
    names = [name for name, _ in column_names(list(map(str, study.columns)), "The study")]
    if not (keys := [names.index(key) for key in ("recording", "subject") if key in names]):
        raise RegposeError("The study has no column `recording`, `video` or `subject`. Add one.")
    recordings: dict[str, list[Any]] = {}
    for row in map(_as_text, study.astype(object).where(study.notna()).to_dict("records")):
        heading = str(study.columns[keys[0]])
        name = row.pop(heading) if names[keys[0]] == "recording" else row[heading]
        recordings.setdefault(name, []).append(row)
    return {"recordings": recordings}


def _as_text(value: Any) -> Any:
    """Return values as a project file gives them."""
    if isinstance(value, Mapping):
        return {str(key): _as_text(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_as_text(each) for each in value]
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.15g}"
    return "" if value is None else str(value)


def render(
    tracks: Any,
    out: str | PathLike[str],
    *,
    frames: range | None = None,
    trails: int = 0,
    overwrite: bool = False,
    progress: bool | Progress = True,
) -> Path:
    """Draw the tracks on their video, as ``regpose render`` does. Return `out`.

    Parameters
    ----------
    tracks : RecordingTracks, or a project
    out : path
        An .mp4 file; for a project, a folder that gets each recording's video and plots.
    frames : range, optional
        Only these frames.
    trails : int
        Draw each point's path over this many frames.
    overwrite : bool
    progress : bool or callable
    """
    from regpose_adapters.io.writing.naming import check_suffix
    from regpose_adapters.rendering import render_project
    from regpose_adapters.rendering.overlay import write_overlay
    from regpose_adapters.review.display import DisplayFrames, DisplayOptions

    out = Path(out)
    with shown(progress) as advance:
        if project := inputs.project_at(tracks):
            report = render_project(
                project, out, frames=frames, trails=trails, overwrite=overwrite, progress=advance
            )
            if report.problems:
                raise RegposeError("\n".join(report.problems))
            return out
        tracks = load_tracks(tracks) if inputs.is_path(tracks) else tracks
        if not isinstance(tracks, RecordingTracks):
            raise RegposeError("These tracks have no video. Give those that `Model.track` returns.")
        check_suffix(out, ".mp4")
        video = tracks.recording.frames
        part = tracks if frames is None else tracks.take(np.isin(tracks.frames, frames))
        if not len(part.frames):
            raise RegposeError(f"{tracks.recording.name} has none of the frames in {frames}.")
        with staged_file(out, overwrite, getattr(video, "files", ())) as staged:
            images = DisplayFrames(video)
            write_overlay(staged, tracks.recording, part, images, DisplayOptions(), trails, advance)
    return out


def convert(
    source: str | PathLike[str],
    out: str | PathLike[str],
    format: str | None = None,
    *,
    videos: Sequence[str] = (),
    search_paths: Sequence[str | Path] = (),
    progress: bool | Progress = True,
    **options: Any,
) -> Path:
    """Write one tool's labels and predictions in another's format, as ``regpose convert`` does.

    Parameters
    ----------
    source : path
    out : path
        Ending in .csv, .slp, .nwb, or .h5 for SLEAP's analysis file.
    format : str, optional
        Any format of ``regpose export``, in place of the one that the suffix gives.
    videos : sequence of str, optional
        Only the recordings with these names.
    search_paths : sequence of path, optional
        Folders in which to look for videos that have moved.
    progress : bool or callable
    **options
        Those of `regpose_adapters.export_project`, such as ``overwrite=True``.

    Returns
    -------
    Path
    """
    from regpose_adapters.exporting import convert_labels

    with shown(progress) as advance:
        places: dict[str, Any] = {
            "videos": videos,
            "search_paths": search_paths,
            "progress": advance,
        }
        return convert_labels(
            Path(source), format or format_of(out), Path(out), **places, **options
        ).path
