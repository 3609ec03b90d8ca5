"""`regpose simulate`: synthetic recordings with exact truth."""

import re
from pathlib import Path

import click

from regpose_cli import console


def _size(ctx: click.Context, param: click.Parameter, text: str) -> tuple[int, int]:
    if match := re.fullmatch(r"(\d{1,4})[x×](\d{1,4})", text.lower()):
        width, height = int(match[1]), int(match[2])
        if width % 2 == height % 2 == 0:
            return width, height
    raise click.BadParameter(f"'{text}' is not a size. Write two even numbers, such as 640x480.")


@click.group()
def command() -> None:
    """Draw a synthetic recording whose truth is known."""


@command.command(context_settings={"show_default": True})
@click.argument("out", type=click.Path(path_type=Path, file_okay=False))
@click.option(
    "--frames", type=click.IntRange(1), default=300, metavar="N", help="Length, at 30 a second."
)
@click.option("--size", default="320x240", metavar="WxH", callback=_size, help="In pixels.")
@click.option(
    "--animals", type=click.IntRange(1, 20), default=1, metavar="N", help="How many mice."
)
@click.option("--shelter", is_flag=True, help="Add a roof under which points hide.")
@click.option("--enters-late", is_flag=True, help="The last mouse walks in after a while.")
@click.option("--leaves", is_flag=True, help="The last mouse walks out before the end.")
@click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="Another walk of the same mice."
)
@click.option("--overwrite", is_flag=True, help="Replace files of the same names in OUT.")
def mouse(
    out: Path,
    frames: int,
    size: tuple[int, int],
    animals: int,
    shelter: bool,
    enters_late: bool,
    leaves: bool,
    seed: int,
    overwrite: bool,
) -> None:
    """Mice in an open field, seen from above.

    The folder OUT gets the film, the truth of every frame, and a project that has the truth of
    ten frames as its labels.
    """
    from regpose.simulation.mouse import simulate_mouse
    from regpose_adapters.simulated import write_simulation

    simulation = simulate_mouse(
        frames,
        size,
        animals=animals,
        shelter=shelter,
        enters_late=enters_late,
        leaves=leaves,
        seed=seed,
    )
    with console.progress_bars() as progress:
        project = write_simulation(simulation, out, overwrite=overwrite, progress=progress)
    drawn = console.counted(frames, "synthetic frame")
    console.say(f"Wrote {drawn}, their truth and a project to {console.shown(out)}")
    console.say(f"Next: {console.command_line('propagate', project)}")
