"""`regpose suggest`: the frames most worth labelling."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from regpose.errors import counted
from regpose_cli import console
from regpose_cli.console import command_line, say

if TYPE_CHECKING:
    from regpose_adapters.review.suggestions import Suggestion
    from regpose_adapters.review.workspace import Workspace


@click.command()
@click.argument("project", type=click.Path(path_type=Path))
@click.argument("out", type=click.Path(path_type=Path), required=False)
@click.option(
    "-n",
    "count",
    type=click.IntRange(1, 1000),
    default=10,
    show_default=True,
    metavar="N",
    help="How many frames, over all recordings.",
)
@click.option(
    "--to",
    "format",
    type=click.Choice(["dlc", "sleap"], case_sensitive=False),
    help="Also write them to OUT: a DeepLabCut folder, or a .slp file with suggestions.",
)
@click.option("--overwrite", is_flag=True, help="Replace OUT if it is there.")
def command(
    project: Path, out: Path | None, count: int, format: str | None, overwrite: bool
) -> None:
    """List the frames most worth labelling.

    Before tracking, these are frames that differ from each other and from the labelled ones.
    After it, they are doubtful frames, one for each bad segment, the most useful first.
    """
    if (out is None) != (format is None):
        raise click.UsageError("Give --to and OUT together, as in --to sleap to-label.slp")

    from regpose_adapters.project.project import open_project
    from regpose_adapters.review.suggestions import suggest_frames
    from regpose_adapters.review.workspace import Workspace

    workspace = Workspace(open_project(project))
    suggestions = suggest_frames(workspace, count)
    _print(workspace, suggestions)
    if len(suggestions) < count:
        console.note(f"Only {counted(len(suggestions), 'frame')} without labels can be chosen.")
    if suggestions and out and format:
        from regpose_adapters.review.suggestion_files import write_suggestions

        with console.progress_bars() as bars:
            write_suggestions(
                workspace, suggestions, format, out, overwrite=overwrite, progress=bars
            )
        console.note(f"Wrote {counted(len(suggestions), 'frame')} to {console.short_path(out)}")
    elif suggestions:
        console.note(f"Label them with: {command_line('review', workspace.project.path)}")
    for problem in workspace.sources.problems:
        console.error(problem)
    if workspace.sources.problems:
        sys.exit(1)


def _print(workspace: Workspace, suggestions: list[Suggestion]) -> None:
    width = max(len(name) for name in ("recording", *(s.recording for s in suggestions)))
    say(f"{'recording':<{width}}  {'frame':>7}  why", "bold")
    for suggestion in suggestions:
        image = workspace.sources.recording(suggestion.recording).frames.image_name(
            suggestion.frame
        )
        why = _why(suggestion) + (f" ({Path(image).name})" if image else "")
        say(f"{suggestion.recording:<{width}}  {suggestion.frame:>7}  {why}")


def _why(suggestion: Suggestion) -> str:
    if (item := suggestion.item) is None:
        return "for variety"
    why = counted(item.points, "doubtful point") if item.points else "left out of a contact sheet"
    first, last = item.segment[0], item.segment[-1]
    return f"{why}, in a bad segment from {first} to {last}" if last > first else why
