"""`regpose compare`: regpose beside DeepLabCut, on the user's own data."""

from __future__ import annotations

import json
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from regpose.sampling.training_set import MIN_CONFIDENCE
from regpose_adapters.evaluation.comparison.options import ADD_TRACKED, HOLD_OUT, Training
from regpose_cli import console
from regpose_cli.console import say
from regpose_cli.evaluate import conclude, opened, resumable, scoring_options, show_table
from regpose_cli.numbers import Between

if TYPE_CHECKING:
    from regpose_adapters.evaluation.comparison.result import Comparison

_TRAINING = tuple(field.name for field in fields(Training))
_ADDING = ("add_tracked", "min_confidence")
_CLASHES = (
    ("truth", ("held_share",), "nothing is held out"),
    ("steps", ("epochs",), "the epochs follow from the steps"),
    ("dlc_project", _TRAINING + _ADDING, "no network is trained"),
    ("predictions", _TRAINING + _ADDING, "no network is trained"),
)
_OWN_OPTIONS = {"train_settings.epochs": "--epochs", "train_settings.batch_size": "--batch-size"}


def _updates(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    updates = {}
    for text in texts:
        key, _, value = text.partition("=")
        if not (key and value):
            raise click.BadParameter(f"'{text}' is not KEY=VALUE, as train_settings.seed=1 is.")
        if option := _OWN_OPTIONS.get(key):
            raise click.BadParameter(f"Set {key} with {option}.")
        try:
            updates[key] = json.loads(value)
        except ValueError:
            updates[key] = value
    return updates


@click.command()
@scoring_options
@click.option(
    "--hold-out",
    "held_share",
    type=Between(0, 1),
    default=HOLD_OUT,
    metavar="SHARE",
    help=f"The share of the labelled frames to score.  [default: {HOLD_OUT}]",
)
@click.option(
    "--add-tracked",
    type=click.IntRange(0),
    default=ADD_TRACKED,
    metavar="N",
    help=f"Frames from regpose for the second network; 0 skips it.  [default: {ADD_TRACKED}]",
)
@click.option(
    "--min-confidence",
    type=Between(0, 1),
    default=MIN_CONFIDENCE,
    metavar="P",
    help=f"What every point of an added frame must reach.  [default: {MIN_CONFIDENCE}]",
)
@click.option("--network", metavar="NAME", help="DeepLabCut's net_type. By default, resnet_50.")
@click.option("--epochs", type=click.IntRange(1), metavar="N", help="By default, DeepLabCut's.")
@click.option(
    "--steps",
    type=click.IntRange(1),
    metavar="N",
    help="Train both networks for N steps, to the nearest whole epoch.",
)
@click.option("--batch-size", type=click.IntRange(1), metavar="N", help="By default, DeepLabCut's.")
@click.option(
    "--dlc-set",
    "updates",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_updates,
    help="Change an entry of DeepLabCut's pytorch_config.yaml. Repeatable.",
)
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
    """Run DeepLabCut beside regpose, on the same labels, frames and device.

    Trains DeepLabCut on the labels, and again with frames from regpose added. That can take hours:
    the time is estimated first, and a run that was stopped goes on from its last snapshot.
    """
    _check_clashes(click.get_current_context())
    from regpose_adapters.evaluation.comparison.run import FOLDER, compare_project

    training = Training(**{name: options.pop(name) for name in _TRAINING})
    project = opened(project_file, device, seed)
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
    from regpose_adapters.evaluation.comparison import summary

    say(f"\n{summary.method(result)}\n")
    show_table(summary.accuracy_table(result))
    say()
    show_table(summary.cost_table(result))
    for number, verdict in enumerate(summary.verdicts(result)):
        say(verdict if number else f"\n{verdict}", "bold")
