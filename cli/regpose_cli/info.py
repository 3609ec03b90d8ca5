"""`regpose info`: what a model or a result holds, and what made it."""

from pathlib import Path

import click

from regpose_cli.runs import table


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
def command(file: Path) -> None:
    """Say what a model or a result holds, and what made it.

    FILE is a model, or a file in the folder `tracks` among the results. A result names its model
    by the id that this command prints for that model.
    """
    from regpose_adapters.results.provenance import describe_file

    table(describe_file(file))
