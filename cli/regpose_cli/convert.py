"""`regpose convert`: from one tool's files to another's, without tracking."""

from pathlib import Path
from typing import Any

import click

from regpose_cli import console
from regpose_cli.export import FORMAT_HELP, conclude, writing_options


@click.command(epilog=FORMAT_HELP)
@click.argument("source", type=click.Path(path_type=Path))
@writing_options
@click.option(
    "--search-paths",
    metavar="FOLDER",
    multiple=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Look for moved videos under this folder too. Repeatable.",
)
def command(source: Path, format: str, out: Path, **options: Any) -> None:
    """Write labels and predictions in another format, without tracking.

    SOURCE is a DeepLabCut config.yaml or table, a SLEAP file, a ZephIR folder, a COCO file,
    an NWB file or a tidy CSV. Of a project.yaml, it writes the labels and leaves the tracks.
    """
    from regpose_adapters.exporting import convert_labels

    with console.progress_bars() as progress:
        report = convert_labels(source, format, out, progress=progress, **options)
    conclude(report, format, options)
