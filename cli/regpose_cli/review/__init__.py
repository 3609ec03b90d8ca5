"""`regpose review`: the command here, its server in this folder, and its page in `page/`."""

from pathlib import Path

import click


@click.command("review")
@click.argument("project", type=click.Path(path_type=Path), default="project.yaml")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help="The port on this computer.  [default: 8765, or a free one if that is taken]",
)
@click.option("--no-browser", is_flag=True, help="Only print the address, as over SSH.")
@click.option("--no-proposals", is_flag=True, help="Never propose points, as for blind labelling.")
@click.option(
    "--against",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A network's predictions: show them, and list the frames where they and regpose disagree.",
)
def command(
    project: Path, port: int | None, no_browser: bool, no_proposals: bool, against: Path | None
) -> None:
    """Label, verify and correct frames in the browser.

    PROJECT is a project.yaml, a DeepLabCut config.yaml or a SLEAP file. Every edit is saved at
    once, in an SQLite file beside project.yaml; other tools' files are never changed.
    """
    from regpose_cli.review.serving import serve

    serve(project, port, open_browser=not no_browser, proposes=not no_proposals, against=against)
