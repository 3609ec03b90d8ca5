"""A comparison as tables and sentences, the same in the terminal and in the report."""

from collections.abc import Iterator
from pathlib import Path

from regpose.errors import counted
from regpose_adapters.evaluation.summary import NONE, Table, duration, interval, pixels, share
from regpose_adapters.training.checks import not_learned
from regpose_adapters.training.comparison.result import Comparison, Row


def method(result: Comparison) -> str:
    """Return a sentence that says what was learned from, what was scored, and on what device."""
    scored = counted(result.scored_frames, "frame" if result.truth else "held-out frame")
    source = f" of {Path(result.truth).name}" if result.truth else ""
    learned = counted(result.labelled_frames, "labelled frame")
    return f"{learned} to learn from, and {scored}{source} scored, on {device(result)}."


def device(result: Comparison) -> str:
    """Describe the device and the number of threads."""
    run = result.rows[0].run
    return f"{run.device} with {counted(run.threads or 1, 'thread')}"


def accuracy_table(result: Comparison) -> Table:
    """Tabulate each tool's PCK and errors."""

    def cells(row: Row) -> tuple[str, ...]:
        errors = map(pixels, (row.accuracy.median_error_px, row.accuracy.mean_error_px))
        return row.name, share(row.accuracy.pck), interval(row.pck_interval), *errors

    header = "", f"PCK {result.within_px:g} px", "95% interval", "Median error", "Mean"
    return Table(header, [cells(row) for row in result.rows])


def cost_table(result: Comparison) -> Table:
    """Tabulate each tool's training time, speed and memory."""
    on_gpu = any(row.run.peak_gpu_memory_mb for row in result.rows)

    def cells(row: Row) -> tuple[str, ...]:
        run, peaks = row.run, [row.run.peak_memory_mb, *[row.run.peak_gpu_memory_mb] * on_gpu]
        return (
            row.name,
            duration(run.training_seconds) if run.training_seconds else NONE,
            f"{run.steps:,}" if run.steps else NONE,
            _speed(run.frames_per_second),
            *(f"{peak / 1000:.1f} GB" if peak else NONE for peak in peaks),
        )

    header = "", "Training", "Steps", "Frames/s", "Peak memory", *["On the GPU"] * on_gpu
    return Table(header, [cells(row) for row in result.rows])


def _speed(frames_per_second: float | None) -> str:
    if not frames_per_second:
        return NONE
    return f"{frames_per_second:,.{2 if frames_per_second < 10 else 0}f}"


def keypoint_table(result: Comparison) -> Table:
    """Tabulate each tool's PCK for each keypoint."""
    rows = [
        (name, *(share(row.keypoints[name].pck) for row in result.rows))
        for name in result.rows[0].keypoints
    ]
    return Table(("Keypoint", *(row.name for row in result.rows)), rows)


def verdicts(result: Comparison) -> Iterator[str]:
    """Name a winner only where the difference's confidence interval excludes zero."""
    failed = {row.name: row.training_pck or 0 for row in result.rows if not row.has_learned}
    yield from (not_learned(name, pck) for name, pck in failed.items())
    for row in result.rows:
        for difference in row.differences:
            if failed.keys() & {row.name, difference.against}:
                continue
            (low, high), other, gain = difference.interval, difference.against, difference.pck
            if low <= 0 <= high:
                yield f"These frames cannot tell {other} from {row.name}."
                continue
            better, worse = (row.name, other) if gain > 0 else (other, row.name)
            near, far = sorted(map(abs, (low, high)))
            yield f"{better} beats {worse} by {abs(gain):.2f} in PCK ({interval((near, far))})."
