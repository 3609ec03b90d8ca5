"""`regpose train`: networks that learn from a simulator, and need no labels."""

from pathlib import Path
from typing import Any, get_args

import click

from regpose.settings import Device
from regpose_cli import console
from regpose_cli.evaluate import resumable
from regpose_cli.numbers import Number


@click.group(subcommand_metavar="KIND OUT [OPTIONS]", context_settings={"show_default": True})
def command() -> None:
    """Train a network on simulated videos."""


@command.command()
@click.argument("out", type=click.Path(path_type=Path, dir_okay=False))
@click.option("--steps", type=click.IntRange(1), default=8000, metavar="N", help="Of six clips.")
@click.option(
    "--length",
    type=Number(20, 60),
    default=36.0,
    metavar="PX",
    help="The usual worm's. A video is rescaled to this, so only the ratio to --width must match.",
)
@click.option("--width", type=Number(0.8, 8), default=2.1, metavar="PX", help="The usual worm's.")
@click.option("--fps", type=Number(2, 500), default=20.0, metavar="N", help="The video's rate.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, metavar="N")
@click.option("--device", type=click.Choice(get_args(Device)), default="auto")
@click.option("--overwrite", is_flag=True, help="Start afresh, and replace OUT.")
def worms(out: Path, device: Device, overwrite: bool, **options: Any) -> None:
    """The centre-line network of the `worms` preset.

    OUT is a .safetensors file, which is usable all along. Give the same command again to go on
    after an interruption.
    """
    from regpose.methods.worms.dataset import TrainingConfig
    from regpose_adapters.running.worm_training import train_worms

    with resumable() as progress:
        weights = train_worms(
            out, TrainingConfig(**options), device, overwrite=overwrite, progress=progress
        )
    steps, minutes = weights.record["steps_done"], weights.record["cpu_seconds"] / 60
    console.say(f"Wrote {console.shown(out)}: {steps:,} steps, in {minutes:.0f} minutes of CPU")
    console.say("Next, give its path as the setting `worm_weights` in project.yaml.")
