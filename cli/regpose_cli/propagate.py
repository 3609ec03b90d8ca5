"""`regpose propagate`: the main job."""

import re
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from regpose_adapters.processes import spare_helper
from regpose_cli.runs import run, run_options


def frame_range(ctx: click.Context, param: click.Parameter, text: str | None) -> range | None:
    """Parse the option `--frames A:B` into a range."""
    if text is None:
        return None
    match = re.fullmatch(r"(\d{0,18}):(\d{0,18})", text.strip())
    if match and (frames := range(int(match[1] or 0), int(match[2] or sys.maxsize))):
        return frames
    raise click.BadParameter(
        f"'{text}' names no frames. Write A:B with A below B, such as 0:300 for the first 300."
    )


@click.command()
@run_options
@click.argument("more_videos", metavar="[VIDEO]...", nargs=-1, type=click.Path(path_type=Path))
@click.option(
    "--frames",
    metavar="A:B",
    callback=frame_range,
    help="Track only frames A to B-1, as a trial. Either end may be left out.",
)
@click.option(
    "--fit",
    type=click.Choice(["full", "fast"]),
    help="`fast` fits in about 20 s, and is less accurate.",
)
@click.option(
    "--model",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Track with this file from `regpose fit`. No labels are needed.",
)
def command(**options: Any) -> None:
    """Carry the labels through every frame of every recording.

    PROJECT is a project.yaml, a DeepLabCut config.yaml or a SLEAP file; or, with --model, a video
    or a folder of them. Further videos may follow any of those but a project.yaml. Only what has
    changed since the last run is done again, and a run that was stopped goes on from where it was.
    """
    with nullcontext() if options["workers"] or options["scheduler"] else spare_helper():
        from regpose_adapters.running import propagate_project

        run(propagate_project, **options)
