"""`regpose simulate worms`."""

from pathlib import Path
from typing import Any

import click

from regpose_cli.numbers import Number
from regpose_cli.simulate import _shared


@click.command()
@_shared.out_argument
@click.option("--frames", type=click.IntRange(1, 10_000), default=100, metavar="N", help="Length.")
@click.option(
    "--size", type=_shared.Size("512x512"), default="512x512", metavar="WxH", help="In pixels."
)
@click.option(
    "--worms", type=click.IntRange(1, 10_000), metavar="N", help="[default: 119 in 512x512]"
)
@click.option("--length", type=Number(10, 1000), default=36, metavar="PX", help="The usual worm's.")
@click.option("--width", type=Number(0.5, 100), metavar="PX", help="[default: a 17th of that]")
@click.option("--gait", type=click.Choice(["swim", "crawl", "both"]), default="both")
@click.option("--fps", type=Number(2, 500), default=20, metavar="N", help="Frames a second.")
@click.option(
    "--contrast",
    type=Number(0, 1),
    default=0.45,
    metavar="SHARE",
    help="What a body takes of light.",
)
@click.option("--blur", type=Number(0.1, 20), default=0.7, metavar="PX", help="Of the optics.")
@click.option("--noise", type=Number(0, 100), default=4, metavar="GREY", help="Of 255 levels.")
@click.option(
    "--debris", type=click.IntRange(0, 100_000), metavar="N", help="[default: 65 in 512x512]"
)
@click.option("--fibres", type=click.IntRange(0, 1000), default=0, metavar="N", help="Still lines.")
@click.option("--rim", is_flag=True, help="The plate's rim crosses a corner.")
@click.option("--light", is_flag=True, help="Light worms on a dark plate.")
@_shared.seed_option
@_shared.overwrite_option
def command(out: Path, overwrite: bool, **options: Any) -> None:
    """A crowd of worms that swim or crawl over each other.

    The folder OUT gets a TIFF stack, every worm's true centre line, and a project.
    """
    from regpose.simulation.worms.simulator import simulate_worms
    from regpose_adapters.simulation.project import SimulatedProject

    plate = simulate_worms(**options)
    project = SimulatedProject("worms", plate, "plate.tif", plate.truth, None, {"preset": "worms"})
    _shared.write(project, out, overwrite, "discover")
