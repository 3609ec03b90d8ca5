"""What a comparison finds. Its fields are the keys of the JSON."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from regpose.metrics.accuracy import (
    Accuracy,
    Interval,
    accuracy,
    by_keypoint,
    pck_gain,
    pck_interval,
)
from regpose.metrics.pairing import Pairing
from regpose_adapters.training.checks import LEARNED_PCK
from regpose_adapters.training.outcome import Run


@dataclass(frozen=True)
class Difference:
    """A row's PCK less that of another row, on the same frames."""

    against: str
    pck: float
    interval: Interval


@dataclass(frozen=True)
class Row:
    """One tool's accuracy and cost in a comparison."""

    name: str
    accuracy: Accuracy
    pck_interval: Interval | None
    keypoints: dict[str, Accuracy]
    differences: list[Difference]
    run: Run
    training_pck: float | None = None
    """Of a network that was trained here, on labelled frames that it was trained on."""

    @property
    def has_learned(self) -> bool:
        """False if the network fails even on the frames that it was trained on."""
        return self.training_pck is None or self.training_pck >= LEARNED_PCK

    @classmethod
    def of(cls, name: str, run: Run, scored: dict[str, Sequence[Pairing]], within: float) -> Self:
        """Score the tool `name`, and compare it with each tool that precedes it in `scored`."""
        own, above = scored[name], list(scored)[: list(scored).index(name)]
        gains = {other: pck_gain(own, scored[other], within) for other in above}
        differences = [Difference(other, *gain) for other, gain in gains.items() if gain]
        scores = accuracy(own, within), pck_interval(own, within), by_keypoint(own, within)
        return cls(name, *scores, differences, run)


@dataclass(frozen=True)
class Comparison:
    """All the results of one run of `regpose compare`."""

    project: str
    truth: str | None
    labelled_frames: int
    scored_frames: int
    within_px: float
    rows: list[Row]
    notes: list[str]
    scored: dict[str, list[int]]
    """By recording, the scored frames."""
