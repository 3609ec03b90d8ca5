"""`regpose fit`: save the model, for other projects and for live tracking."""

from pathlib import Path

import click

from regpose_cli import console
from regpose_cli.runs import DEVICE, PROJECT, SEED, open_with_options, table


@click.command()
@PROJECT
@click.argument("out", type=click.Path(path_type=Path))
@DEVICE
@SEED
@click.option("--overwrite", is_flag=True, help="Replace OUT if it exists.")
def command(
    project_file: Path, out: Path, device: str | None, seed: int | None, overwrite: bool
) -> None:
    """Fit the model, and save it as one file.

    Any project can then track with OUT, with no labels and no fit. A model that `regpose
    propagate` has already fitted is saved as it is. If the project tracks with a saved model,
    that one is fine-tuned on the project's labels and on the frames that you have verified.
    """
    from regpose_adapters.running.saved_models import save_model

    project = open_with_options(project_file, device=device, seed=seed)
    with console.progress_bars() as progress:
        chosen = save_model(project, out, overwrite=overwrite, progress=progress)
    console.say("\nChosen from the labels", "bold")
    table(chosen)
    console.say(f"\nWrote {console.short_path(out)}. To track with it:")
    target = project.path if project.settings.model else "VIDEO"
    console.say(f"  {console.command_line('propagate', target, '--model', out)}")
