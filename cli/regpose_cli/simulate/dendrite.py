"""`regpose simulate dendrite`."""

from pathlib import Path
from typing import Any

import click

from regpose_cli.numbers import Number
from regpose_cli.simulate import _shared


@click.command()
@_shared.out_argument
@click.option(
    "--frames",
    type=click.IntRange(1, 100_000),
    default=100,
    metavar="N",
    help="Length, at 10 a second.",
)
@click.option(
    "--size",
    type=_shared.Size("512x192"),
    default="512x192",
    metavar="WxH",
    help="In pixels. The neurons grow with it.",
)
@click.option(
    "--neurons", type=click.IntRange(1, 100), default=1, metavar="N", help="Side by side."
)
@click.option(
    "--contrast",
    type=Number(0, 100),
    default=6,
    metavar="SNR",
    help="A lit branch's height over the noise.",
)
@click.option(
    "--squeeze",
    type=Number(0, 0.9),
    default=0.3,
    metavar="SHARE",
    help="The most that a contraction takes off the body's length.",
)
@click.option(
    "--traced-frame",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="The frame whose truth becomes the SWC file. Every branch is lit on it.",
)
@_shared.seed_option
@_shared.overwrite_option
def command(out: Path, overwrite: bool, **options: Any) -> None:
    """Sensory neurons in a crawling larva, whose branches fade in and out.

    The folder OUT gets a TIFF stack, an SWC trace, the truth of every frame, and a project.
    """
    from regpose.simulation.dendrite.simulator import simulate_dendrite
    from regpose_adapters.simulation.dendrite import dendrite_project

    _shared.write(dendrite_project(simulate_dendrite(**options)), out, overwrite, "propagate")
