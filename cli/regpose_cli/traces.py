"""`regpose traces`: the fluorescence of tracked cells and branches."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from regpose.errors import counted
from regpose.traces.options import TraceOptions
from regpose_cli import console
from regpose_cli.numbers import Number

if TYPE_CHECKING:
    from regpose_adapters.running.fluorescence import Measured


@click.command()
@click.argument("project", type=click.Path(path_type=Path))
@click.argument("out", type=click.Path(path_type=Path, file_okay=False), required=False)
@click.option(
    "--radius",
    type=Number(1e-6, 1e6),
    metavar="R",
    help="In micrometres where the voxel size is known, else in pixels.  [default: estimated]",
)
@click.option("--channel", type=click.IntRange(0), metavar="N", help="The indicator's, from 0.")
@click.option(
    "--reference-channel",
    type=click.IntRange(0),
    metavar="N",
    help="A steady marker's, for ΔR/R₀.  [default: of two, the one that cells were tracked in]",
)
@click.option(
    "--background/--no-background",
    "subtract_background",
    default=True,
    help="Whether to subtract the light around each cell.  [default: subtract it]",
)
@click.option(
    "--percentile",
    type=Number(0, 100),
    default=TraceOptions.percentile,
    show_default=True,
    metavar="P",
    help="The part of each trace that serves as its baseline.",
)
@click.option(
    "--videos",
    multiple=True,
    metavar="NAME",
    help="Measure only this recording, or those that match a pattern such as 'day*'. Repeatable.",
)
@click.option("--overwrite", is_flag=True, help="Replace files of the same name in OUT.")
def command(
    project: Path, out: Path | None, videos: tuple[str, ...], overwrite: bool, **options: Any
) -> None:
    """Measure the fluorescence of tracked cells or branches.

    A CSV and a heat map for each recording go into the folder OUT, or else into `traces` among
    the results.
    """
    from regpose_adapters.project.project import open_project
    from regpose_adapters.running.fluorescence import write_traces

    chosen, opened = TraceOptions(**options), open_project(project)
    with console.progress_bars() as bars:
        report = write_traces(
            opened, out, chosen, videos=videos, overwrite=overwrite, progress=bars
        )
    for measured in report.recordings:
        console.say(_summary(measured))
        for path in measured.files:
            console.say(f"  Wrote {console.short_path(path)}")
    for problem in report.problems:
        console.error(problem)
    if report.problems:
        sys.exit(1)


def _summary(measured: Measured) -> str:
    channels = " over ".join(f"channel {each}" for each in measured.options.channels)
    return (
        f"{measured.name}: {counted(measured.traces, 'trace')} of {channels}, within "
        f"{measured.options.radius:.3g} {measured.unit}; {measured.doubtful_share:.1%} doubtful"
    )
