"""`regpose export`: a project's tracks and labels, in another tool's format."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from regpose.errors import counted
from regpose.sampling.training_set import MEAN_CONFIDENCE
from regpose_adapters.formats.registry import FORMATS, TO_CHECK
from regpose_cli import console
from regpose_cli.console import say, short_path

if TYPE_CHECKING:
    from regpose_adapters.io.writing.job import ExportReport

FORMAT_HELP = "\b\nFormats, with a fitting name for OUT:\n" + "\n".join(
    f"  {name:<16}{format.example:<16}{format.summary}" for name, format in FORMATS.items()
)

_OPTIONS = (
    click.argument("out", type=click.Path(path_type=Path)),
    click.option(
        "--to",
        "format",
        required=True,
        type=click.Choice(list(FORMATS), case_sensitive=False),
        metavar="FORMAT",
        help="One of the formats below.",
    ),
    click.option(
        "--videos",
        multiple=True,
        metavar="NAME",
        help="Write only this recording, or those that match a pattern such as 'day*'. Repeatable.",
    ),
    click.option("--overwrite", is_flag=True, help="Replace OUT if it is there."),
    click.option(
        "--merge",
        is_flag=True,
        help="Add to the DeepLabCut project at OUT, after a backup. No hand label is changed.",
    ),
    click.option(
        "--add-tracked",
        default=0,
        metavar="N",
        help="Add N confident tracked frames, varied in pose, to a training set.",
    ),
    click.option(
        "--min-confidence",
        type=float,
        metavar="P",
        help="What every visible point of an added frame must reach. By default, each animal's "
        f"mean must reach {MEAN_CONFIDENCE}.",
    ),
    click.option(
        "--to-check",
        type=int,
        metavar="N",
        help=f"Offer the N least confident frames of each recording for correction. By default "
        f"{TO_CHECK}; in a plain .slp, every doubtful frame.",
    ),
    click.option(
        "--smooth", default=0, metavar="N", help="Smooth tracked points by a median over N frames."
    ),
    click.option(
        "--fill-gaps",
        default=0,
        metavar="N",
        help="Bridge up to N hidden or doubtful frames with a straight line.",
    ),
    click.option("--scorer", metavar="NAME", help="The scorer in DeepLabCut's files."),
    click.option(
        "--plain-names",
        is_flag=True,
        help="Name each analysis file after its video alone, as SimBA needs.",
    ),
    click.option("--seconds", is_flag=True, help="Add each frame's true time to a CSV."),
)


def writing_options(function: Callable[..., None]) -> Callable[..., None]:
    """OUT and the options that `export` and `convert` share."""
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


@click.command(epilog=FORMAT_HELP)
@click.argument("project", type=click.Path(path_type=Path))
@writing_options
@click.option("--centimetres", is_flag=True, help="Add positions on the arena's floor to a CSV.")
@click.option("--stills", is_flag=True, help="Keep the labelled stills among a study's tracks.")
def command(project: Path, format: str, out: Path, **options: Any) -> None:
    """Write tracks, or a training set, in another tool's format.

    PROJECT is what `regpose propagate` was given. Its present labels are laid over the tracks.
    """
    from regpose_adapters.exporting import export_project

    with console.progress_bars() as progress:
        report = export_project(project, format, out, progress=progress, **options)
    conclude(report, format, options)


def conclude(report: ExportReport, format: str, options: dict[str, Any]) -> None:
    """Print what an export wrote, and exit with 1 if a recording failed."""
    merged, is_analysis = options["merge"], "plain_names" in FORMATS[format].options
    if is_analysis and report.path.is_dir() and not options["plain_names"]:
        console.warning(
            "SimBA cannot pair these files with their videos. For it, add --plain-names."
        )
    frames = f"{counted(report.frames, 'frame')} of {counted(report.recordings, 'recording')}"
    if merged and not report.frames:
        say("The project has these frames already. Nothing was changed.")
    else:
        say(f"{'Added' if merged else 'Wrote'} {frames} to {short_path(report.path)}")
    if report.added_tracked or report.predicted:
        say(f"  {_make_up(report)}")
    if report.to_check:
        say(f"  {counted(report.to_check, 'frame')} to check")
    if report.backup:
        say(f"  The files as they were are in {short_path(report.backup)}")
    if report.path.is_file() and (
        format == "nwb" or (format == "sleap" and _holds_several(report))
    ):
        say(f"  For movement and keypoint-MoSeq, name a folder instead: {report.path.stem}")
    for problem in report.problems:
        console.error(problem)
    if report.problems:
        sys.exit(1)


def _holds_several(report: ExportReport) -> bool:
    """Whether a SLEAP file holds tracks of several recordings, of which those tools read one."""
    return report.recordings > 1 and report.predicted > 0


def _make_up(report: ExportReport) -> str:
    kinds = {
        "labelled or verified": report.frames - report.added_tracked - report.predicted,
        "tracked, to train on": report.added_tracked,
        "with predictions only": report.predicted,
    }
    return "; ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
