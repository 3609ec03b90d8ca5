"""`regpose discover`: tracks with no labels."""

from typing import Any

import click

from regpose_cli.runs import run, run_options


@click.command()
@run_options
def command(**options: Any) -> None:
    """Find cells or worms and track them, with no labels.

    PROJECT is a project.yaml, whose `preset` names the method: nuclei, worm-head or worms. Only
    what has changed since the last run is done again, and a stopped run goes on from where it was.
    """
    from regpose_adapters.running import discover_project

    run(discover_project, **options)
