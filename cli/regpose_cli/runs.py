"""What `propagate` and `discover` share: their options, and how a run starts and ends."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click

from regpose.errors import counted
from regpose.settings import Device, Settings
from regpose_cli import console
from regpose_cli.console import command_line, say

if TYPE_CHECKING:
    from regpose_adapters.project.project import Project
    from regpose_adapters.running.report import RecordingReport, RunReport

PROJECT = click.argument("project_file", metavar="PROJECT", type=click.Path(path_type=Path))
DEVICE = click.option(
    "--device",
    type=click.Choice(get_args(Device)),
    help=Settings.model_fields["device"].description,
)
SEED = click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    metavar="N",
    help=Settings.model_fields["seed"].description,
)
_OPTIONS = (
    PROJECT,
    click.option(
        "--videos",
        multiple=True,
        metavar="NAME",
        help="Track only this recording, or those that match a pattern such as 'day*'. Repeatable.",
    ),
    DEVICE,
    SEED,
    click.option(
        "--workers",
        type=click.IntRange(1),
        metavar="N",
        help="Track in N processes on this machine.",
    ),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Track on the workers of this Dask scheduler."
    ),
)


def run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the arguments and options that both commands take."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def open_with_options(project_file: Path, **given: Any) -> Project:
    """Open the project, with the options that were given in place of its settings."""
    from regpose_adapters.project.project import open_project

    return open_project(project_file, {k: v for k, v in given.items() if v is not None})


def run(
    track: Callable[..., RunReport],
    project_file: Path,
    device: str | None,
    seed: int | None,
    fit: str | None = None,
    model: Path | None = None,
    more_videos: Sequence[Path] = (),
    **options: Any,
) -> None:
    """Open the project, call `track` on it, print the summary, and exit with 1 on a problem."""
    from regpose_adapters.project.creation import project_for
    from regpose_adapters.running.saved_models import keep_model

    if more_videos:
        project_file = project_for(project_file, *more_videos)
    saved = model and str(model.absolute())
    project = open_with_options(project_file, device=device, seed=seed, fit=fit, model=saved)
    if saved and keep_model(project):
        console.note(f"{console.short_path(project.path)} now names this model, for every command.")
        project = open_with_options(project.path, device=device, seed=seed, fit=fit)
    try:
        with console.progress_bars() as progress:
            report = track(project, progress=progress, **options)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("Run the same command again to go on from here.")
        raise
    if report.recordings:
        _summarise(report)
        _suggest_next(report, project.path, model if "model" in project.overridden else None)
    for problem in report.problems:
        console.error(problem)
    if report.problems:
        sys.exit(1)


def _summarise(report: RunReport) -> None:
    if report.chosen:
        say("\nChosen from the labels" + ("" if report.fitted else " in an earlier run"), "bold")
        table(report.chosen)
    for recording in (each for each in report.recordings if each.chosen):
        say(f"\nFound in {recording.name}", "bold")
        table(recording.chosen)
    tracked = [recording for recording in report.recordings if not recording.reused]
    if tracked:
        frames = counted(sum(recording.frames for recording in tracked), "frame")
        say(f"\nTracked {frames} in {timedelta(seconds=round(report.seconds))}", "bold")
    else:
        say("\nNothing new to track", "bold")
    table({recording.name: _state(recording) for recording in report.recordings})
    for recording in (each for each in report.recordings if each.least_sure):
        say(f"\nLeast sure in {recording.name}", "bold")
        ranked = recording.least_sure.items()
        table({name: f"doubtful on {counted(count, 'frame')}" for name, count in ranked})
    say(f"\nThe results are in {console.short_path(report.output)}")
    if report.lacks_backbone:
        say("They were made without some pretrained weights. A run with a network makes them anew.")


def _state(recording: RecordingReport) -> str:
    words = [counted(recording.frames, "frame"), f"{recording.doubtful_frames:,} doubtful"]
    if recording.doubtful_exchanges:
        words.append(f"names in doubt at {counted(recording.doubtful_exchanges, 'moment')}")
    if not recording.whole:
        words.append("only a part of the recording")
    if recording.reused:
        words.append("from an earlier run")
    return ", ".join(words)


def _suggest_next(report: RunReport, project: Path, model: Path | None) -> None:
    doubtful = sum(recording.doubtful_frames for recording in report.recordings)
    check = f"Check {counted(doubtful, 'doubtful frame')}" if doubtful else "Look at the tracks"
    if moments := sum(recording.doubtful_exchanges for recording in report.recordings):
        check = (
            f"{check}, and the names"
            if doubtful
            else f"Check names at {counted(moments, 'moment')}"
        )
    if any(recording.least_sure for recording in report.recordings):
        check = "Check the least sure"
    previews = [recording.preview for recording in report.recordings if recording.preview]
    steps = {}
    if previews:
        steps["See that the size fits"] = console.short_path(
            previews[0].parent if previews[1:] else previews[0]
        )
    steps[check] = command_line("review", project)
    if all(recording.whole for recording in report.recordings):
        steps["Write a table"] = command_line("export", project, "--to", "csv", "tracks.csv")
        is_arena = report.chosen.get("Viewpoint", "").startswith("above")
        if is_arena and any(recording.has_times for recording in report.recordings):
            steps["Measure behaviour"] = command_line("measure", project)
    else:
        steps["Track the rest"] = command_line(
            "propagate", project, *(["--model", str(model)] if model else [])
        )
    say("\nNext", "bold")
    table(steps)


def table(rows: dict[str, str]) -> None:
    """Print names and their values in two columns."""
    width = max(map(len, rows))
    for name, value in rows.items():
        say(f"  {name:<{width}}  {value}")
