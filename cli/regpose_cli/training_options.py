"""The options that `compare` and `train` share."""

import json
from collections.abc import Callable
from typing import Any, get_args

import click

from regpose.sampling.training_set import MEAN_CONFIDENCE
from regpose_adapters.training.options import ADD_TRACKED, Recipe, Tool, Training
from regpose_cli.numbers import Between

_OWN_OPTIONS = {
    "train_settings.epochs": "--epochs",
    "train_settings.batch_size": "--batch-size",
    "trainer_config.max_epochs": "--epochs",
    "trainer_config.train_steps_per_epoch": "--steps",
}
_CONFIGS = {"dlc": "DeepLabCut's pytorch_config.yaml", "sleap": "SLEAP's training_config.yaml"}


def _updates(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    updates = {}
    for text in texts:
        key, _, value = text.partition("=")
        if not (key and value):
            raise click.BadParameter(f"'{text}' is not KEY=VALUE, such as train_settings.seed=1.")
        if option := _OWN_OPTIONS.get(key):
            raise click.BadParameter(f"Set {key} with {option}.")
        try:
            updates[key] = json.loads(value)
        except ValueError:
            updates[key] = value
    return updates


def hold_out_option(default: float, text: str) -> Callable[[Any], Any]:
    """Return the option `--hold-out`, with this default and this help text."""
    return click.option(
        "--hold-out",
        "held_share",
        type=Between(0, 1),
        default=default,
        metavar="SHARE",
        help=f"{text}  [default: {default}]",
    )


def training_options(*tools: Tool) -> Callable[[Any], Any]:
    """Return a decorator that adds the training options, with a `TOOL_set` for each tool."""
    count: dict[str, Any] = {"type": click.IntRange(1), "metavar": "N"}
    options = [
        click.option(
            "--add-tracked",
            type=click.IntRange(0),
            default=ADD_TRACKED,
            metavar="N",
            help=f"Frames from regpose to add to the labels.  [default: {ADD_TRACKED}]",
        ),
        click.option(
            "--min-confidence",
            type=Between(0, 1),
            metavar="P",
            help="What every point of an added frame must reach. By default, each animal's mean "
            f"must reach {MEAN_CONFIDENCE}.",
        ),
        click.option(
            "--recipe",
            type=click.Choice(get_args(Recipe)),
            default="auto",
            help="cpu: a small network sized for your animal, in about ten minutes. full: the "
            "tool's defaults. By default cpu, unless there is a GPU or you choose a network.",
        ),
        click.option("--epochs", help="By default, the recipe's.", **count),
        click.option("--steps", help="Train for N steps, to the nearest whole epoch.", **count),
        click.option("--batch-size", help="By default, the recipe's.", **count),
    ]
    if "dlc" in tools:
        options.append(click.option("--network", metavar="NAME", help="DeepLabCut's net_type."))
    for tool in tools:
        text = f"Change an entry of {_CONFIGS[tool]}. Repeatable."
        options.append(
            click.option(
                f"--{tool}-set", multiple=True, metavar="KEY=VALUE", callback=_updates, help=text
            )
        )

    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def take_training(tool: Tool, options: dict[str, Any]) -> Training:
    """Remove the training's options from those of a command."""
    updates = {each: options.pop(f"{each}_set", {}) for each in get_args(Tool)}
    if options["steps"] and options["epochs"]:
        raise click.UsageError("With --steps the epochs follow, so leave out --epochs.")
    for other in updates:
        if other != tool and updates[other]:
            raise click.UsageError(f"--{other}-set is for --tool {other}.")
    names = "network", "epochs", "steps", "batch_size", "recipe"
    given = {name: options.pop(name, None) for name in names}
    return Training(**given, updates=updates[tool], tool=tool)
