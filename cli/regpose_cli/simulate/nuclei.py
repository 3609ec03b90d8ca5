"""`regpose simulate nuclei`."""

from pathlib import Path
from typing import Any

import click

from regpose_cli import console
from regpose_cli.numbers import Number, Numbers
from regpose_cli.simulate import _shared

_FRAMES = 200


@click.command()
@_shared.out_argument
@click.option(
    "--frames",
    type=click.IntRange(1),
    metavar="N",
    help=f"Length, at 10 a second.  [default: {_FRAMES}, or all of a shorter --video]",
)
@click.option(
    "--size",
    type=_shared.Size("1024x1024", "200x200x200"),
    metavar="WxH[xD]",
    help="In pixels, and slices for a volume.  [default: 1024x1024, or that of --video]",
)
@click.option("--voxel-size", type=Numbers(0.001, 1000), metavar="X,Y[,Z]", help="In micrometres.")
@click.option(
    "--cells",
    type=click.IntRange(1, 100_000),
    metavar="N",
    help="How many there are at first.  [default: 800 in 1024x1024 or 200x200x200]",
)
@click.option(
    "--spacing", type=Number(0, 1000), default=8, metavar="PX", help="The least between two cells."
)
@click.option(
    "--amplitude",
    type=Number(0, 100),
    metavar="PX",
    help="The force of contractions.  [default: 4 in 1024x1024, 3 in 200x200x200]",
)
@click.option(
    "--video",
    type=click.Path(path_type=Path),
    help="Take the body and its motion from this video's optical flow, in place of springs.",
)
@click.option(
    "--drift", type=Number(0, 1000), default=0, metavar="PX", help="How far the whole body wanders."
)
@click.option(
    "--wander", type=Number(0, 100), default=0, metavar="PX", help="Each cell's own step a frame."
)
@click.option(
    "--firing-rate",
    type=Number(0, 1),
    default=0,
    metavar="P",
    help="A cell's chance to fire on each frame, such as 0.01. At 0, cells stay lit.",
)
@click.option("--second-channel", is_flag=True, help="Add a steady channel before the firing one.")
@click.option(
    "--divisions", type=click.IntRange(0, 100_000), default=0, metavar="N", help="Cell divisions."
)
@click.option(
    "--contrast", type=Number(0, 1), default=0.2, metavar="SHARE", help="The cells' share of light."
)
@click.option(
    "--exposure", type=Number(1, 30_000), default=50, metavar="N", help="Photons in a bright pixel."
)
@click.option(
    "--labelled",
    type=click.IntRange(0, 1000),
    default=1,
    metavar="N",
    help="How many frames of the truth become labels.",
)
@_shared.seed_option
@_shared.overwrite_option
def command(
    out: Path,
    frames: int | None,
    size: tuple[int, ...] | None,
    video: Path | None,
    labelled: int,
    overwrite: bool,
    **options: Any,
) -> None:
    """Fluorescent nuclei in deforming tissue, in 2D or 3D.

    The folder OUT gets a TIFF stack, the truth of every frame, and a project.
    """
    if video and options["amplitude"] is not None:
        raise click.UsageError("With --video there are no springs, so leave out --amplitude.")
    from regpose.simulation.nuclei.simulator import simulate_nuclei
    from regpose_adapters.media.opening import open_frames
    from regpose_adapters.simulation.nuclei import nuclei_project

    motion_video = open_frames(video) if video else None
    frames = frames or (min(_FRAMES, len(motion_video)) if motion_video else _FRAMES)
    size = size or (motion_video.size_of(0)[::-1] if motion_video else (1024, 1024))
    with console.progress_bars() as progress:
        simulation = simulate_nuclei(frames, size, video=motion_video, progress=progress, **options)
    project = nuclei_project(simulation, labelled)
    _shared.write(project, out, overwrite, "propagate" if labelled else "discover")
