"""`regpose simulate culture`."""

from pathlib import Path
from typing import Any

import click

from regpose_cli.numbers import Number
from regpose_cli.simulate import _shared


@click.command()
@_shared.out_argument
@click.option("--frames", type=click.IntRange(1, 10_000), default=20, metavar="N", help="Length.")
@click.option(
    "--size", type=_shared.Size("512x512"), default="512x512", metavar="WxH", help="In pixels."
)
@click.option("--cells", type=click.IntRange(1, 5000), default=30, metavar="N", help="At first.")
@click.option("--diameter", type=Number(6, 500), default=28, metavar="PX", help="The usual one.")
@click.option("--step", type=Number(0, 100), default=3, metavar="PX", help="Of a cell, each frame.")
@click.option("--divisions", type=click.IntRange(0), default=0, metavar="N", help="Cell divisions.")
@click.option(
    "--texture", type=Number(0, 2), default=0.5, metavar="SHARE", help="The speckle's contrast."
)
@_shared.seed_option
@_shared.overwrite_option
def command(out: Path, overwrite: bool, **options: Any) -> None:
    """Large textured nuclei that wander and divide, each on its own.

    The folder OUT gets a TIFF stack, the truth of every frame, and a project.
    """
    from regpose.simulation.nuclei.culture import simulate_culture
    from regpose_adapters.simulation.project import SimulatedProject

    culture, keys = simulate_culture(**options), {"preset": "nuclei"}
    project = SimulatedProject("culture", culture, "culture.tif", culture.truth, None, keys)
    _shared.write(project, out, overwrite, "discover")
