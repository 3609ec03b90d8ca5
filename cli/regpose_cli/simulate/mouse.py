"""`regpose simulate mouse`."""

from pathlib import Path

import click

from regpose_cli.simulate import _shared


@click.command()
@_shared.out_argument
@click.option(
    "--frames", type=click.IntRange(1), default=300, metavar="N", help="Length, at 30 a second."
)
@click.option(
    "--size",
    type=_shared.Size("640x480"),
    default="320x240",
    metavar="WxH",
    help="In pixels; both even.",
)
@click.option(
    "--animals", type=click.IntRange(1, 20), default=1, metavar="N", help="How many mice."
)
@click.option("--shelter", is_flag=True, help="Add a roof under which points hide.")
@click.option("--enters-late", is_flag=True, help="The last mouse walks in after a while.")
@click.option("--leaves", is_flag=True, help="The last mouse walks out before the end.")
@click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="Another walk of the same mice."
)
@_shared.overwrite_option
def command(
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

    The folder OUT gets the video, the truth of every frame, and a project that has the truth of
    ten frames as its labels.
    """
    if size[0] % 2 or size[1] % 2:
        raise click.BadParameter("A video needs two even sides.", param_hint="'--size'")
    from regpose.simulation.mouse.simulator import simulate_mouse
    from regpose_adapters.simulation.project import mouse_project

    simulation = simulate_mouse(
        frames,
        size,
        animals=animals,
        shelter=shelter,
        enters_late=enters_late,
        leaves=leaves,
        seed=seed,
    )
    _shared.write(mouse_project(simulation), out, overwrite, "propagate")
