"""`regpose init`: a commented project.yaml for videos, or for another tool's project."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from regpose.engine import method_of
from regpose.errors import counted
from regpose_cli.console import command_line, say, short_path, warning

if TYPE_CHECKING:
    from regpose import Recording
    from regpose_adapters.project.creation import NewProject

_MOST_LISTED = 12
_PRESETS = {
    "behaviour": "keypoints on animals, from about ten labelled frames",
    "nuclei": "bright cells in 2D or 3D, from one labelled frame or none",
    "worm-head": "neurons in volumes of a freely moving worm's head, with no labels",
    "dendrite": "a neuron's tree, from one SWC trace",
    "worms": "the centre lines of a crowd of worms, with no labels",
}


@click.command("init")
@click.argument("sources", nargs=-1, type=click.Path(path_type=Path), metavar="SOURCE...")
@click.option(
    "--preset",
    metavar="NAME",
    help=f"{', '.join(_PRESETS)}, or a YAML file.  [default: judged from the files]",
)
@click.option(
    "--axes",
    metavar="LETTERS",
    help="A stack's axes, slowest first, where its file does not say: TYX, TZCYX, TZ20YX.",
)
@click.option(
    "--detections",
    type=click.Path(path_type=Path),
    metavar="CSV",
    help="Your own detector's table of frame, x, y and perhaps z. It needs no SOURCE.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="project.yaml",
    show_default=True,
    help="The file to write, or a folder to write project.yaml in.",
)
@click.option(
    "--join",
    is_flag=True,
    help="Take videos that continue one another, such as 0.avi and 1.avi, as one recording.",
)
@click.option("--overwrite", is_flag=True, help="Replace the file if it is there.")
def command(sources: tuple[Path, ...], out: Path, **options: Any) -> None:
    """Write a project.yaml for a video or an existing project.

    SOURCE is a video, a TIFF or HDF5 stack, a folder of images or videos; or labels: a DeepLabCut
    project or table, a SLEAP file, a ZephIR folder, COCO keypoints, a tidy CSV or SWC traces. Give
    any number of recordings and at most one set of labels. They are only read.
    """
    if not (sources or options["detections"]):
        raise click.UsageError("Give a SOURCE, or --detections.")
    from regpose_adapters.formats.detection import YAML_SUFFIXES
    from regpose_adapters.media.missing import MissingFrames
    from regpose_adapters.project.creation import PROJECT_FILE, init_project
    from regpose_adapters.project.project import open_project

    path = out if out.suffix.lower() in YAML_SUFFIXES else out / PROJECT_FILE
    new = init_project(sources, path, **options)
    microscopy = method_of(new.settings).target != "animals"
    found = [r for r in new.dataset.recordings if not isinstance(r.frames, MissingFrames)]
    if options["join"]:
        found = list(open_project(path).load_sources().recordings)
    for recording in new.dataset.recordings:
        if isinstance(recording.frames, MissingFrames):
            warning(recording.frames.problem)
    say(f"Wrote {short_path(path)}, with {counted(len(found), 'recording')}{':' if found else '.'}")
    for recording in found[:_MOST_LISTED]:
        say(f"  {_describe(recording, in_full=microscopy)}")
    if len(found) > _MOST_LISTED:
        say(f"  and {len(found) - _MOST_LISTED:,} more")
    for files in () if options["join"] else new.series[:_MOST_LISTED]:
        say(
            f"{short_path(files[0])} to {files[-1].name} seem to continue one another. To track "
            "them as one recording, in which the animals keep their names, add --join --overwrite."
        )
    if not options["preset"] and (new.reason or not new.dataset.origin.format):
        _explain_preset(new)
    if microscopy:
        _ask_for_settings(new, found)
    say(_next_step(new, found, path))


def _describe(recording: Recording, *, in_full: bool) -> str:
    from regpose_adapters.media.base import size_of

    frames = recording.frames
    noun = "volume" if frames.ndim == 3 else "frame" if frames.ordered else "still"
    facts = [counted(len(frames), noun)]
    if in_full and frames.has_images:
        facts[0] += f" of {' × '.join(map(str, size_of(frames, 0)[::-1]))} pixels"
    if in_full and frames.voxel_size:
        facts.append(f"each {' × '.join(f'{side:.3g}' for side in frames.voxel_size)} µm")
    if recording.detections:
        facts.append(counted(len(recording.detections.points), "detection"))
    labelled = 0 if recording.labels is None else len(recording.labels.frames)
    facts.append(f"{labelled:,} labelled" if labelled else "none labelled")
    return f"{recording.name}: {', '.join(facts)}"


def _explain_preset(new: NewProject) -> None:
    reason = f", because {new.reason}" if new.reason else ""
    say(f"Its `preset` is {new.preset}{reason}. Change it if another fits better:")
    for name, purpose in _PRESETS.items():
        say(f"  {name:<9}  {purpose}")


def _ask_for_settings(new: NewProject, recordings: list[Recording]) -> None:
    """Prompt for the settings that regpose cannot estimate."""
    imaged = [recording.frames for recording in recordings if recording.frames.has_images]
    if imaged and new.settings.channel is None:
        image = imaged[0].original(0)
        if image.ndim > imaged[0].ndim and (image != image[..., :1]).any():
            last = image.shape[-1] - 1
            say(f"Set `channel` to the one to track, from 0 to {last}. Until then they are mixed.")
    if not new.settings.voxel_size and any(f.ndim == 3 and not f.voxel_size for f in imaged):
        say("Set `voxel_size`, which the file does not give. Until then voxels count as cubes.")


def _next_step(new: NewProject, recordings: list[Recording], path: Path) -> str:

    if not recordings:
        return f"Next, tell {short_path(path)} where the recordings are."
    if any(recording.labels is not None for recording in recordings):
        return f"Next, track them: {command_line('propagate', path)}"
    if method_of(new.settings).discoverer:
        return f"Next, find the cells and track them: {command_line('discover', path)}"
    if method_of(new.settings).target == "tree":
        return "Next, trace the neuron on one frame, and give the SWC file as `labels`."
    return f"Next, label about ten frames: {command_line('review', path)}"
