"""`regpose init`: a commented project.yaml for videos, or for another tool's project."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from regpose_cli.console import command_line, counted, say, shown, warning

if TYPE_CHECKING:
    from regpose import Recording

_MOST_LISTED = 12


@click.command("init")
@click.argument(
    "sources", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="SOURCE..."
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="project.yaml",
    show_default=True,
    help="The file to write, or a folder to write project.yaml in.",
)
@click.option("--overwrite", is_flag=True, help="Replace the file if it is there.")
def command(sources: tuple[Path, ...], out: Path, overwrite: bool) -> None:
    """Write a project.yaml for a video or an existing project.

    SOURCE is a film, a TIFF stack, or a folder of images or films; or labels: a DeepLabCut project
    or table, a SLEAP file, a ZephIR folder, COCO keypoints or a tidy CSV. Give any number of
    recordings and at most one set of labels. They are only read.
    """
    from regpose_adapters.media.missing import MissingFrames
    from regpose_adapters.project_init import PROJECT_FILE, init_project
    from regpose_adapters.reading.formats import YAML_SUFFIXES

    path = out if out.suffix.lower() in YAML_SUFFIXES else out / PROJECT_FILE
    dataset = init_project(sources, path, overwrite=overwrite)
    found = [r for r in dataset.recordings if not isinstance(r.frames, MissingFrames)]
    for recording in dataset.recordings:
        if isinstance(recording.frames, MissingFrames):
            warning(recording.frames.problem)
    say(f"Wrote {shown(path)}, with {counted(len(found), 'recording')}{':' if found else '.'}")
    for recording in found[:_MOST_LISTED]:
        say(f"  {_described(recording)}")
    if len(found) > _MOST_LISTED:
        say(f"  and {len(found) - _MOST_LISTED:,} more")
    if any(recording.labels is not None for recording in found):
        say(f"Next, track them: {command_line('propagate', path)}")
    elif found:
        say(f"Next, label about ten frames: {command_line('review', path)}")
    else:
        say(f"Next, tell {shown(path)} where the recordings are.")


def _described(recording: Recording) -> str:
    frames = counted(len(recording.frames), "frame" if recording.frames.ordered else "still")
    labelled = 0 if recording.labels is None else len(recording.labels.frames)
    return f"{recording.name}: {frames}, {f'{labelled:,}' if labelled else 'none'} labelled"
