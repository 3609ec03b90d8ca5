"""`regpose compare`: regpose beside DeepLabCut or SLEAP, on the user's own data."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click
from click.core import ParameterSource

from regpose_adapters.training.options import HOLD_OUT, Tool
from regpose_cli import console
from regpose_cli.console import say
from regpose_cli.evaluate import conclude, resumable, scoring_options, show_table
from regpose_cli.runs import open_with_options
from regpose_cli.training_options import hold_out_option, take_training, training_options

if TYPE_CHECKING:
    from regpose_adapters.training.comparison.result import Comparison

_TRAINING = ("tool", "recipe", "network", "epochs", "steps", "batch_size", "dlc_set", "sleap_set")
_ADDING = ("add_tracked", "min_confidence")
_CLASHES = (
    ("truth", ("held_share",), "nothing is held out"),
    ("dlc_project", _TRAINING + _ADDING, "no network is trained"),
    ("predictions", _TRAINING + _ADDING, "no network is trained"),
)


@click.command()
@scoring_options
@hold_out_option(HOLD_OUT, "The share of the labelled frames to score.")
@click.option(
    "--tool",
    type=click.Choice(get_args(Tool)),
    default="dlc",
    help="The tool to train: DeepLabCut or SLEAP.  [default: dlc]",
)
@training_options("dlc", "sleap")
@click.option(
    "--dlc-project",
    type=click.Path(path_type=Path),
    help="Train nothing: run the network of this DeepLabCut project.",
)
@click.option(
    "--shuffle",
    type=click.IntRange(0),
    default=1,
    metavar="N",
    help="Which network of --dlc-project.  [default: 1]",
)
@click.option(
    "--predictions",
    type=click.Path(path_type=Path),
    help="Train nothing: score this finished DeepLabCut or SLEAP output.",
)
def command(
    project_file: Path, device: str | None, seed: int | None, as_json: bool, **options: Any
) -> None:
    """Run DeepLabCut or SLEAP beside regpose, on the same labels, frames and device.

    Trains the tool on the labels, and again with frames from regpose added. The time is estimated
    first, and a run that was stopped goes on from its last snapshot.
    """
    _check_clashes(click.get_current_context())
    from regpose_adapters.training.comparison.run import FOLDER, compare_project

    training = take_training(options.pop("tool"), options)
    project = open_with_options(project_file, device=device, seed=seed)
    with resumable() as progress:
        result = compare_project(
            project, training=training, progress=progress, announce=console.note, **options
        )
    if not as_json:
        _summarise(result)
    conclude(project.output / FOLDER, result.notes, as_json)


def _check_clashes(ctx: click.Context) -> None:
    flags = {
        param.name: param.opts[0]
        for param in ctx.command.params
        if ctx.get_parameter_source(param.name or "") is ParameterSource.COMMANDLINE
    }
    for name, others, reason in _CLASHES:
        if name in flags and (clashing := [flags[other] for other in others if other in flags]):
            ctx.fail(f"With {flags[name]} {reason}, so leave out {' and '.join(clashing)}.")
    if "shuffle" in flags and "dlc_project" not in flags:
        ctx.fail("--shuffle chooses a network of --dlc-project. Give that too.")


def _summarise(result: Comparison) -> None:
    from regpose_adapters.training.comparison import summary

    say(f"\n{summary.method(result)}\n")
    show_table(summary.accuracy_table(result))
    say()
    show_table(summary.cost_table(result))
    for number, verdict in enumerate(summary.verdicts(result)):
        say(verdict if number else f"\n{verdict}", "bold")
