"""`regpose check-device`: is the GPU faster than the CPU, and does it give the same tracks?"""

import sys
from pathlib import Path

import click

from regpose_cli import console
from regpose_cli.runs import DEVICE, PROJECT, open_with_options, table


@click.command()
@PROJECT
@DEVICE
@click.option(
    "--frames", type=click.IntRange(1), default=600, metavar="N", help="How many to track (600)."
)
def command(project_file: Path, device: str | None, frames: int) -> None:
    """Time a device, and check its tracks and its training against the CPU's.

    Both track the same frames with the same model, which is fitted first if there is none. The
    project's tracks are not changed.
    """
    from regpose_adapters.evaluation.devices import compare_with_cpu

    with console.progress_bars() as progress:
        check = compare_with_cpu(open_with_options(project_file, device=device), frames, progress)
    console.say(f"\n{check.frames:,} frames of {check.recording}", "bold")
    table(
        {
            f"Device ({check.device})": f"{check.device_fps:,.1f} frames/s",
            "CPU": f"{check.cpu_fps:,.1f} frames/s",
            "Median difference": f"{check.median_gap_px:.3f} px",
            f"Within {check.tolerance_px:g} px": f"{check.agreeing_share:.1%} of the points",
            "Gradients differ by": f"{check.gradient_error:.2%}",
        }
    )
    if not check.agrees:
        console.error(f"The tracks on {check.device} differ from the CPU's. Use `--device cpu`.")
        sys.exit(1)
    if not check.trains:
        console.error(f"Training on {check.device} gets wrong gradients. Use `--device cpu`.")
        sys.exit(1)
    if check.device == "cpu":
        console.say("\nNo GPU was used, so the CPU was compared with itself.")
    else:
        faster = check.device if check.device_fps > check.cpu_fps else "cpu"
        console.say(f"\nThe tracks agree. `--device {faster}` is the faster.")
