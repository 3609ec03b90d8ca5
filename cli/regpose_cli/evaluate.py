"""`regpose evaluate`: how wrong regpose is on the user's own data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click

from regpose.progress import Progress
from regpose.settings import Device, Settings
from regpose_cli import console
from regpose_cli.console import say
from regpose_cli.numbers import Between
from regpose_cli.runs import open_with_options

if TYPE_CHECKING:
    from regpose_adapters.evaluation.result import Evaluation
    from regpose_adapters.evaluation.summary import Table


def scoring_options(function: Any) -> Any:
    """What `evaluate` and `compare` both take."""
    described = {name: field.description for name, field in Settings.model_fields.items()}
    options = [
        click.argument("project_file", metavar="PROJECT", type=click.Path(path_type=Path)),
        click.option(
            "--truth",
            type=click.Path(path_type=Path),
            help="Score against these labels, and learn from all of the project's own.",
        ),
        click.option(
            "--within",
            type=Between(0, 10_000),
            metavar="PX",
            help="How near a point must be to count as right. By default, as `tolerance_px`.",
        ),
        click.option("--device", type=click.Choice(get_args(Device)), help=described["device"]),
        click.option(
            "--seed", type=click.IntRange(0, 2**32 - 1), metavar="N", help=described["seed"]
        ),
        click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables."),
    ]
    for option in reversed(options):
        function = option(function)
    return function


@click.command()
@scoring_options
@click.option(
    "--folds",
    type=click.IntRange(2),
    metavar="N",
    help="Hold the labels out in N turns, each a new fit.  [default: 5]",
)
@click.option("--no-curve", is_flag=True, help="Skip the fits that show what fewer labels give.")
def command(
    project_file: Path,
    truth: Path | None,
    within: float | None,
    device: str | None,
    seed: int | None,
    as_json: bool,
    folds: int | None,
    no_curve: bool,
) -> None:
    """Measure the error on frames that regpose has not learned from.

    Cross-validates on the project's own labels, or scores against --truth. Writes a report with
    plots and the worst frames into the results folder. Finished fits are never run again.

    Discovered tracks are scored against --truth by position, whatever their names.
    """
    if truth and folds:
        raise click.UsageError("With --truth nothing is held out, so leave out --folds.")
    from regpose_adapters.evaluation.run import FOLDER, FOLDS, evaluate_project

    project = open_with_options(project_file, device=device, seed=seed)
    with resumable() as progress:
        result = evaluate_project(
            project,
            truth=truth,
            folds=folds or FOLDS,
            within=within,
            curve=not no_curve,
            progress=progress,
        )
    if not as_json:
        _summarise(result)
    conclude(project.output / FOLDER, result.notes, as_json)


@contextmanager
def resumable() -> Iterator[Progress]:
    """Yield a progress callback, and on Ctrl+C say that the command can be resumed."""
    try:
        with console.progress_bars() as progress:
            yield progress
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("Run the same command again to go on from here.")
        raise


def conclude(folder: Path, notes: list[str], as_json: bool) -> None:
    """Print the report's JSON, or else its caveats and its path."""
    from regpose_adapters.evaluation.page import NUMBERS, REPORT

    if as_json:
        click.echo((folder / NUMBERS).read_text("utf-8"), nl=False)
        return
    if notes:
        say("\nKeep in mind", "bold")
    for note in notes:
        say(f"  {note}")
    say(f"\nThe report is {console.short_path(folder / REPORT)}")


def show_table(table: Table) -> None:
    """Print a table with a dim header."""
    header, *lines = table.lines()
    say(f"  {header}", "dim")
    for line in lines:
        say(f"  {line}")


def show_facts(facts: Mapping[str, str]) -> None:
    """Print names and their values in two columns."""
    for name, value in facts.items():
        say(f"  {name:<{max(map(len, facts))}}  {value}")


def _summarise(result: Evaluation) -> None:
    from regpose_adapters.evaluation import summary

    say(f"\n{summary.headline(result)}", "bold")
    say(f"{summary.method(result)}\n")
    show_table(summary.keypoint_table(result))
    say("\nTracking", "bold")
    show_facts(summary.tracking_facts(result))
    say("\nConfidence", "bold")
    for sentence in summary.confidence_sentences(result):
        say(f"  {sentence}")
    if result.advice:
        say("\nBy the number of labelled frames", "bold")
        show_table(summary.curve_table(result))
        say(f"\n  {result.advice.text}")
