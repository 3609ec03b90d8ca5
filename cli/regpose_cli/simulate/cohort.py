"""`regpose simulate cohort`."""

from pathlib import Path

import click

from regpose_cli import console
from regpose_cli.simulate import _shared


@click.command()
@_shared.out_argument
@click.option(
    "--animals", type=click.IntRange(1, 50), default=4, metavar="N", help="Mice in each group."
)
@click.option(
    "--frames", type=click.IntRange(60), default=930, metavar="N", help="Length, at 30 a second."
)
@_shared.seed_option
@_shared.overwrite_option
def command(out: Path, animals: int, frames: int, seed: int, overwrite: bool) -> None:
    """Two groups of mice in a 40 cm open field.

    The folder OUT gets a video of each mouse, a spreadsheet of their groups, and a project that has
    the truth of ten frames of the first video as its labels.
    """
    from regpose_adapters.simulation.cohort import cohort_project

    with console.progress_bars() as progress:
        project = cohort_project(animals, frames, seed, progress)
        path = project.write(out, overwrite=overwrite, progress=progress)
    console.say(f"Wrote {2 * animals} synthetic videos and a project to {console.short_path(out)}")
    console.say(f"Next: {console.command_line('propagate', path)}")
