"""An evaluation as tables and sentences, the same in the terminal and in the report."""

from dataclasses import dataclass
from pathlib import Path

from regpose.errors import counted
from regpose.metrics.accuracy import Accuracy, Interval
from regpose.metrics.calibration import SURE
from regpose_adapters.evaluation.result import Evaluation
from regpose_adapters.evaluation.trees import tree_facts

NONE = "–"

_MOST_ROWS, _WORST_ROWS = 40, 12


@dataclass(frozen=True)
class Table:
    """The first column names each row, and the others hold figures."""

    header: tuple[str, ...]
    rows: list[tuple[str, ...]]

    def lines(self) -> list[str]:
        """Return the table as aligned lines for a terminal."""
        rows = [self.header, *self.rows]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return [
            "  ".join([name.ljust(first), *map(str.rjust, figures, widths)])
            for name, *figures in rows
        ]


def share(value: float | None) -> str:
    """Format a share with two decimals."""
    return NONE if value is None else f"{value:.2f}"


def percent(value: float | None) -> str:
    """Format a share as a percentage. A value below 1 is never rounded to 100%."""
    if value is None:
        return NONE
    return f"{min(value, 0.999):.1%}" if 0.99 < value < 1 else f"{value:.0%}"


def pixels(value: float | None) -> str:
    """Format a distance in pixels."""
    return NONE if value is None else f"{value:.1f} px"


def interval(bounds: Interval | None) -> str:
    """Format an interval as "0.10 to 0.20"."""
    return NONE if bounds is None else f"{bounds[0]:.2f} to {bounds[1]:.2f}"


def duration(seconds: float) -> str:
    """Format seconds as seconds, minutes or hours."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def method(result: Evaluation) -> str:
    """Return a sentence that says what was learned from and what was scored."""
    scored, labelled = counted(result.scored_frames, "frame"), result.labelled_frames
    if result.truth and result.method == "discovered":
        return (
            f"Discovered tracks, scored on {scored} of {Path(result.truth).name}. Each true track "
            "is paired with the one that follows it longest."
        )
    if result.truth:
        learned = counted(labelled, "labelled frame")
        return f"Learned from {learned}, and scored on {scored} of {Path(result.truth).name}."
    return f"Cross-validated in {result.folds} folds: {scored}, each scored without its labels."


def headline(result: Evaluation) -> str:
    """Return a sentence that gives the PCK and its interval."""
    bounds = result.pck_interval
    doubt = f" (95% interval {percent(bounds[0])} to {percent(bounds[1])})" if bounds else ""
    return (
        f"{percent(result.accuracy.pck)} of the points lie within {result.within_px:g} px{doubt}."
    )


def keypoint_table(result: Evaluation) -> Table:
    """Tabulate each keypoint's accuracy. If there are many, only the worst are listed."""

    def row(name: str, score: Accuracy) -> tuple[str, ...]:
        errors = score.median_error_px, score.mean_error_px, score.p95_error_px
        cells = name, share(score.pck), *map(pixels, errors), f"{score.points:,}"
        return (*cells, f"{score.missing:,}") if result.accuracy.missing else cells

    header = ("Keypoint", "PCK", "Median error", "Mean", "95th pct.", "Points")
    listed, total = list(result.keypoints.items()), "All"
    if len(listed) > _MOST_ROWS:
        header, total = ("Worst keypoints", *header[1:]), f"All {len(listed):,}"
        listed.sort(key=lambda each: (each[1].pck, -each[1].missing, -(each[1].mean_error_px or 0)))
        del listed[_WORST_ROWS:]
    rows = [row(*each) for each in [*listed, (total, result.accuracy)]]
    return Table((*header, "Not found") if result.accuracy.missing else header, rows)


def curve_table(result: Evaluation) -> Table:
    """Tabulate accuracy against the number of labelled frames."""
    rows: list[tuple[str, ...]] = [
        (
            str(point.labelled_frames),
            share(point.accuracy.pck),
            interval(point.pck_interval),
            pixels(point.accuracy.median_error_px),
            pixels(point.accuracy.mean_error_px),
            f"{point.scored_frames:,}",
        )
        for point in result.curve
    ]
    return Table(("Labels", "PCK", "95% interval", "Median error", "Mean", "Frames"), rows)


def band_table(result: Evaluation) -> Table:
    """Tabulate the share of right points in each band of confidence."""
    rows: list[tuple[str, ...]] = [
        (interval((b.low, b.high)), share(b.confidence), share(b.right), f"{b.points:,}")
        for b in result.calibration.bands
    ]
    return Table(("Confidence", "Mean", "Share right", "Points"), rows)


def tracking_facts(result: Evaluation) -> dict[str, str]:
    """Return the tracking scores as text, by their titles."""
    mot, hota, identity = result.mot, result.hota, result.identity
    faults = (
        f"{mot.misses:,} missed, {mot.false_positives:,} false, {mot.switches:,} switched names"
    )
    parts = f"detection {hota.detection:.3f}, association {hota.association:.3f}"
    facts = {
        "HOTA": f"{hota.hota:.3f} ({parts})",
        "MOT accuracy": share(mot.accuracy),
        "MOT precision": pixels(mot.precision_px),
        "CLEAR MOTA": f"{share(mot.mota)} ({faults})",
    }
    if result.method == "discovered":
        facts["Tracks"] = f"{hota.found_tracks:,} found, for {hota.true_tracks:,} true ones"
    if identity:
        facts["Identity swaps"] = f"{identity.swaps:,}"
        facts["Misnamed animals"] = f"{identity.misnamed:,} of {identity.animals:,}"
    if lines := result.lines:
        facts["Centre lines"] = f"{share(lines.recall)} found; {share(lines.precision)} are right"
        facts["Asymmetric DTW"] = pixels(lines.adtw_px)
        facts["Integrity"] = share(lines.integrity)
    return facts | (tree_facts(result.trees) if result.trees else {})


def confidence_sentences(result: Evaluation) -> list[str]:
    """Return sentences on how well confidence separates right points from wrong ones."""
    found, px = result.calibration, f"{result.tolerance_px:g} px"
    sure = f"No point has a confidence of {SURE} or more."
    if found.sure_right is not None:
        sure = (
            f"{percent(found.sure_share)} of the points have a confidence of {SURE} or more, "
            f"and {percent(found.sure_right)} of those lie within {px}."
        )
    wrong = f"No point is further off than {px}."
    if found.wrong_doubted is not None:
        wrong = f"Of the points further off than {px}, {percent(found.wrong_doubted)} are doubted."
    return [sure, wrong, f"The expected calibration error is {found.expected_error:.2f}."]
