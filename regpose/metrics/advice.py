"""Whether more labels would help, judged from the learning curve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from regpose.metrics.accuracy import accuracy, pck_gain
from regpose.metrics.pairing import Pairing

_WORTHWHILE = 0.03  # of PCK, for about twice the labels
_NOTHING_LEFT = 0.97


@dataclass(frozen=True)
class Advice:
    """Whether more labels would help, and a sentence that gives the evidence."""

    more_labels: Literal["yes", "no", "unclear"]
    text: str


def advise(curve: Mapping[int, Sequence[Pairing]], within: float) -> Advice:
    """Judge a learning curve, which holds the scored frames by the number of labels."""
    *fewer, most = sorted(curve)
    if (accuracy(curve[most], within).pck or 0) >= _NOTHING_LEFT:
        return Advice("no", "More labels have little to add: nearly every point is right.")
    half = min(fewer, key=lambda count: abs(count - most / 2), default=None)
    if half is None or (measured := pck_gain(curve[most], curve[half], within)) is None:
        return Advice("unclear", "There are too few labelled frames to see a trend. Label more.")
    gain, (low, high) = measured
    evidence = (
        f"Going from {half} to {most} labelled frames changed PCK by {gain:+.2f} "
        f"(95% interval {low:+.2f} to {high:+.2f})."
    )
    if gain >= _WORTHWHILE and low > 0:
        return Advice("yes", f"More labels should help. {evidence}")
    if high < _WORTHWHILE:
        remedy = "Look at the worst frames for labels that disagree, and for poses that have none."
        return Advice("no", f"More labels of the same kind will add little. {evidence} {remedy}")
    return Advice("unclear", f"More labels may help, but these frames cannot settle it. {evidence}")
