"""What an evaluation finds. Its fields are the keys of the JSON."""

import json
from dataclasses import asdict, dataclass
from importlib.metadata import version
from typing import Any, Literal

from regpose.metrics.accuracy import Accuracy, Interval
from regpose.metrics.advice import Advice
from regpose.metrics.calibration import Calibration
from regpose.metrics.centre_lines import LineScore
from regpose.metrics.hota import Hota
from regpose.metrics.tracking import Identity, Mot
from regpose_adapters.evaluation.trees import TreeScore

VERSION = 1


@dataclass(frozen=True)
class CurvePoint:
    """The accuracy reached with one number of labelled frames."""

    labelled_frames: int
    scored_frames: int
    accuracy: Accuracy
    pck_interval: Interval | None


@dataclass(frozen=True)
class FrameScore:
    """One scored frame: how many points are wrong, and which is worst."""

    recording: str
    frame: int
    image: str | None
    points: int
    wrong: int
    worst_keypoint: str
    worst_error_px: float | None
    """None if that keypoint has no position at all."""


@dataclass(frozen=True)
class Evaluation:
    """All the scores of one run of `regpose evaluate`."""

    def __repr__(self) -> str:
        return (
            f"<Evaluation: {self.accuracy.pck or 0:.1%} of points within {self.within_px:g} px, "
            f"on {self.scored_frames:,} frames>"
        )

    project: str
    method: Literal["cross-validation", "truth", "discovered"]
    truth: str | None
    folds: int | None
    labelled_frames: int
    scored_frames: int
    within_px: float
    tolerance_px: float
    accuracy: Accuracy
    pck_interval: Interval | None
    keypoints: dict[str, Accuracy]
    mot: Mot
    hota: Hota
    identity: Identity | None
    trees: TreeScore | None
    calibration: Calibration
    curve: list[CurvePoint]
    advice: Advice | None
    worst_frames: list[FrameScore]
    notes: list[str]
    settings: dict[str, Any]
    lines: LineScore | None = None


def as_json(result: Any, kind: str) -> str:
    """Return a result dataclass as JSON, stamped with its kind and version."""
    stamp = {"format": f"regpose {kind}", "version": VERSION, "regpose": version("regpose")}
    return json.dumps(stamp | asdict(result), indent=2, allow_nan=False)
