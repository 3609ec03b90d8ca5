"""`regpose measure`: a study's tables, figures and report."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from regpose.errors import counted
from regpose_cli import console
from regpose_cli.console import say, short_path
from regpose_cli.evaluate import show_table
from regpose_cli.numbers import Between

if TYPE_CHECKING:
    from regpose_adapters.measuring.measurements import Measurements

_MOST_CHECKS = 10


@click.command()
@click.argument("project_file", metavar="PROJECT", type=click.Path(path_type=Path))
@click.argument("out", type=click.Path(path_type=Path, file_okay=False), required=False)
@click.option(
    "--videos",
    multiple=True,
    metavar="NAME",
    help="Measure only this recording, or those that match a pattern such as 'day*'. Repeatable.",
)
@click.option("--by", metavar="COLUMN", help="The study's column to plot by.  [default: group]")
@click.option(
    "--bin",
    "bin_s",
    type=Between(0.1, 10**7),
    metavar="SECONDS",
    help="The length of a time bin.  [default: 60]",
)
@click.option("--per-frame", is_flag=True, help="Also write frames.csv, with a row for each frame.")
@click.option("--overwrite", is_flag=True, help="Replace OUT if it is there.")
def command(
    project_file: Path,
    out: Path | None,
    videos: tuple[str, ...],
    by: str | None,
    bin_s: float | None,
    per_frame: bool,
    overwrite: bool,
) -> None:
    """Measure distance, zones, angles and contact, and plot them by group.

    Reads the `study`, `space` and `measures` of PROJECT. Tables, figures and a report go into the
    folder OUT, or else into `measures` among the results.
    """
    from regpose_adapters.measuring.run import measure_project
    from regpose_adapters.project.project import open_project

    project, options = open_project(project_file), {"bin_s": bin_s} if bin_s else {}
    with console.progress_bars() as progress:
        found = measure_project(
            project, videos=videos, options=options, per_frame=per_frame, progress=progress
        )
    folder = out or project.output / "measures"
    report = found.save(folder, by=by, overwrite=overwrite or out is None)
    _summarise(found, found.grouping(by))
    say(f"\nWrote {counted(len(found.tables), 'table')} and the figures to {short_path(folder)}")
    say(f"The report is {short_path(report)}")


def _summarise(found: Measurements, by: str) -> None:
    from regpose_adapters.measuring.report import group_means

    say("Means of each group" if found.animals[by].any() else "Means", "bold")
    show_table(group_means(found, by))
    if found.unit == "px":
        say("\nLengths are in pixels. For centimetres, open Arena in `regpose review`.")
    if not found.animals[by].any() and len(found.animals) > 1:
        others = [column for column in found.columns[2:] if column != by]
        remedy = (
            f"use --by with {' or '.join(others)}" if others else "add a `study` to the project"
        )
        say(f"The animals have no `{by}`. To compare groups, {remedy}.")
    if found.checks:
        say("\nCheck before you publish", "bold")
    for check in found.checks[:_MOST_CHECKS]:
        say(f"  {check}")
    if more := found.checks[_MOST_CHECKS:]:
        say(f"  The report lists {len(more)} more.")
