"""The options and the ending that every kind of simulation has."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from regpose.errors import counted
from regpose_cli import console

if TYPE_CHECKING:
    from regpose_adapters.simulation.project import SimulatedProject

out_argument = click.argument("out", type=click.Path(path_type=Path, file_okay=False))
seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="Another draw of the same kind."
)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace files of the same names in OUT."
)


class Size(click.ParamType):
    """Whole numbers with an x between them: width, height and perhaps depth."""

    name = "size"

    def __init__(self, *examples: str) -> None:
        """The examples also say how many numbers there may be."""
        self._examples = examples

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, tuple):
            return value
        sides = re.split("[x×]", value.lower())
        counts = [example.count("x") + 1 for example in self._examples]
        if len(sides) in counts and all(re.fullmatch("[0-9]{1,4}", side) for side in sides):
            return tuple(map(int, sides))
        examples = " or ".join(self._examples)
        raise click.BadParameter(f"'{value}' is not a size. Write it as {examples}.", ctx, param)


def write(project: SimulatedProject, out: Path, overwrite: bool, next_command: str) -> None:
    """Write the project into `out`, and say which command tracks it."""
    with console.progress_bars() as progress:
        path = project.write(out, overwrite=overwrite, progress=progress)
    drawn = counted(len(project.frames), "synthetic frame")
    console.say(f"Wrote {drawn}, their truth and a project to {console.short_path(out)}")
    console.say(f"Next: {console.command_line(next_command, path)}")
