"""`regpose render`: an overlay video, and plots of trajectories and confidence."""

import sys
from pathlib import Path
from typing import Any

import click

from regpose_cli import console
from regpose_cli.propagate import frame_range


@click.command()
@click.argument("project", type=click.Path(path_type=Path))
@click.argument("out", type=click.Path(path_type=Path, file_okay=False), required=False)
@click.option(
    "--videos",
    multiple=True,
    metavar="NAME",
    help="Render only this recording, or those that match a pattern such as 'day*'. Repeatable.",
)
@click.option(
    "--frames",
    metavar="A:B",
    callback=frame_range,
    help="Render only frames A to B-1. Either end may be left out.",
)
@click.option("--only", type=click.Choice(["film", "plots"]), help="Leave out the other.")
@click.option(
    "--trails",
    type=click.IntRange(0, 1000),
    default=0,
    metavar="N",
    help="Draw each point's path over the last N frames.",
)
@click.option("--stills", is_flag=True, help="Render a study's labelled stills too.")
@click.option("--overwrite", is_flag=True, help="Replace files of the same name in OUT.")
def command(project: Path, out: Path | None, **options: Any) -> None:
    """Draw the tracks on the video, and plot trajectories and confidence.

    The files go into the folder OUT, or else into `render` among the results.
    """
    from regpose_adapters.project.project import open_project
    from regpose_adapters.rendering import render_project

    with console.progress_bars() as progress:
        report = render_project(open_project(project), out, progress=progress, **options)
    for path in report.files:
        console.say(f"Wrote {console.short_path(path)}")
    for problem in report.problems:
        console.error(problem)
    if report.problems:
        sys.exit(1)
