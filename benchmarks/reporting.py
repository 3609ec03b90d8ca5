"""What the microscopy benchmarks share: a clock, tables, and a choice of parts to run."""

import argparse
import time
from collections.abc import Callable, Iterable

from regpose import Tracks
from regpose.metrics.hota import hota


def timed(function: Callable, *arguments):
    """Its result, and the CPU seconds that it took."""
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def hota_of(truth: Tracks, found: Tracks, within: float) -> float:
    return hota([(truth.positions[:, 0], found.positions[:, 0])], within).hota


def print_table(rows: Iterable[dict]) -> None:
    """As Markdown, each row as soon as it is known."""
    for number, row in enumerate(rows):
        if not number:
            print("\n|", " | ".join(row), "|\n" + "|---" * len(row) + "|")
        cells = (
            f"{value:.3g}" if isinstance(value, float) else str(value) for value in row.values()
        )
        print("|", " | ".join(cells), "|", flush=True)


def run_parts(parser: argparse.ArgumentParser, *parts: Callable[..., Iterable[dict]]) -> None:
    """Each part takes the parsed arguments, and yields the rows of a table."""
    named = {part.__name__: part for part in parts}
    parser.add_argument("part", choices=named)
    arguments = parser.parse_args()
    print_table(named[arguments.part](arguments))
