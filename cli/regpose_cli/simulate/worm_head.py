"""`regpose simulate worm-head`."""

from pathlib import Path
from typing import Any

import click

from regpose_cli.numbers import Number
from regpose_cli.simulate import _shared


@click.command("worm-head")
@_shared.out_argument
@click.option(
    "--frames",
    type=click.IntRange(1, 100_000),
    default=60,
    metavar="N",
    help="How many volumes, at 6 a second. Each takes 8 MB.",
)
@click.option("--cells", type=click.IntRange(20, 200), default=140, metavar="N", help="Neurons.")
@click.option(
    "--harshness",
    type=Number(0, 3),
    default=1,
    metavar="X",
    help="Scales the stretch, roll, shear and jitter. The bend is always sharp.",
)
@click.option(
    "--points-only", is_flag=True, help="Write a segmentation's faulty detections, and no images."
)
@click.option(
    "--behaviour", is_flag=True, help="Add a low-magnification video of the whole animal."
)
@click.option(
    "--labelled",
    type=click.IntRange(0, 1000),
    default=0,
    metavar="N",
    help="How many volumes of the truth become labels.",
)
@_shared.seed_option
@_shared.overwrite_option
def command(
    out: Path, frames: int, cells: int, harshness: float, seed: int, overwrite: bool, **options: Any
) -> None:
    """The neurons in a crawling worm's head, in red and green volumes.

    The folder OUT gets a TIFF stack, the truth of every volume, and a project.
    """
    from regpose.simulation.worm_head.simulator import WormHead
    from regpose_adapters.simulation.worm_head import worm_head_project

    project = worm_head_project(WormHead(frames, cells, seed, harshness), **options)
    _shared.write(project, out, overwrite, "propagate" if options["labelled"] else "discover")
