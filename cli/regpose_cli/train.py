"""`regpose train`: DeepLabCut and SLEAP on a project, and the worms network on a simulator."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click

from regpose.errors import counted
from regpose.settings import Device
from regpose_adapters.training.options import TEST_SHARE, Tool
from regpose_cli import console
from regpose_cli.evaluate import resumable
from regpose_cli.numbers import Number
from regpose_cli.runs import DEVICE, open_with_options
from regpose_cli.training_options import hold_out_option, take_training, training_options

if TYPE_CHECKING:
    from regpose_adapters.training.run import TrainingReport


@click.group(subcommand_metavar="KIND PATH [OPTIONS]")
def command() -> None:
    """Train DeepLabCut or SLEAP on a project, or the worms network on simulated videos."""


def _project_command(tool: Tool, name: str) -> None:
    @command.command(
        tool,
        help=f"""{name}, on the project's labels and on frames that regpose tracks.

        Some labelled frames are kept as the test split, unseen by regpose and by the network. Give
        the same command again to go on after an interruption.
        """,
    )
    @click.argument("project_file", metavar="PROJECT", type=click.Path(path_type=Path))
    @hold_out_option(TEST_SHARE, "The share of the hand-placed frames to test on.")
    @training_options(tool)
    @DEVICE
    def train(project_file: Path, device: str | None, **options: Any) -> None:
        from regpose_adapters.training.run import train_project

        training, project = (
            take_training(tool, options),
            open_with_options(project_file, device=device),
        )
        with resumable() as progress:
            report = train_project(
                project, training, progress=progress, announce=console.note, **options
            )
        _summarise(name, report, project.path)


def _summarise(name: str, report: "TrainingReport", project: Path) -> None:
    from regpose_adapters.evaluation.summary import interval, pixels, share

    labelled, score = counted(report.labelled_frames, "labelled frame"), report.accuracy
    console.say(f"\n{name} was trained on {labelled} and {report.added_frames} from regpose.")
    spread = f" (95% interval: {interval(report.pck_interval)})" if report.pck_interval else ""
    console.say(
        f"On {counted(report.test_frames, 'held-out frame')}: PCK {share(score.pck)} within "
        f"{report.within_px:g} px{spread}, median error "
        f"{pixels(score.median_error_px)}.",
        "bold",
    )
    for note in report.notes:
        console.say(note)
    console.say(f"\nIts files are in {console.short_path(report.folder)}")
    against = f"{console.short_path(project)} --against {console.short_path(report.predictions)}"
    console.say(f"To check where it and regpose disagree: regpose review {against}")


_project_command("dlc", "DeepLabCut")
_project_command("sleap", "SLEAP")


@command.command(context_settings={"show_default": True})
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
    console.say(
        f"Wrote {console.short_path(out)}: {steps:,} steps, in {minutes:.0f} minutes of CPU"
    )
    console.say("Next, give its path as the setting `worm_weights` in project.yaml.")
