"""Confidence: the probability that a point lies within the tolerance of the truth.

Two logistic models turn a detection's evidence into the probabilities that it is on the right
feature, and that it is visible. Their weights are in confidence_weights.json, which
benchmarks/fit_confidence.py writes. A project's held-out references then adjust the result.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit, logit

from regpose.imaging.geometry import Floats

WEIGHTS_FILE = Path(__file__).with_name("confidence_weights.json")

EVIDENCE = (
    "constant",
    "belief",  # log odds of the chosen peak, after the springs
    "peaked",  # log odds that the heatmap's mass lies in its few peaks
    "ease",  # log of how little the peak strains its springs
    "claim",  # how strongly another keypoint claims the same peak
    "blur",  # log of the peak's width over a sharp one's
    "agreement",  # log of the peak's mass in the least sure view or network
    "network",  # the network's own log odds of being visible
    "match",  # log of how well the whole animal matches
    "prior",  # log odds that the references show this keypoint
)

_USUAL = np.array([1.0, 0.0])  # the slope and offset that serve when nothing can be held out
_PRIOR_STD = np.array([0.1, 0.5])  # of one project's slope and offset around those


@cache
def _constants() -> dict[str, Any]:
    return json.loads(WEIGHTS_FILE.read_text("utf-8"))


def sharp_sigma() -> float:
    """Return the usual error, in view pixels, under a peak as sharp as the training targets."""
    return _constants()["sharp sigma"]


def visible_above() -> float:
    """Return the probability from which a point is called visible.

    A wrong position misleads more than a missing one, so it may lie above a half.
    """
    return _constants()["visible above"]


@cache
def weights(views: str) -> Floats:
    """Return (EVIDENCE, 2) weights for "one view" or "two views": for correct, and for visible."""
    models = _constants()[views]
    return np.array([[models[k].get(name, 0) for k in ("correct", "visible")] for name in EVIDENCE])


def within(sigma: Floats, tolerance_px: float | Floats) -> Floats:
    """Return the probability that a Student-t error of this scale is within the tolerance."""
    return 1 - (1 + (tolerance_px / sigma) ** 2 / 4) ** -2


@dataclass(frozen=True)
class ConfidenceCalibration:
    """Platt scaling of the tracker's own probabilities."""

    tolerance_px: float
    slope: float = _USUAL[0]
    offset: float = _USUAL[1]

    def __call__(self, p_correct: Floats, sigma: Floats) -> Floats:
        log_odds = _log_odds(p_correct, sigma, self.tolerance_px)
        return expit(self.slope * log_odds + self.offset) * (p_correct > 0)


def calibrate(trials: Floats, tolerance_px: float) -> ConfidenceCalibration:
    """Fit to (points, 4) trials on held-out references: p_correct, sigma, error and weight."""
    p_correct, sigma, error, weight = trials.T
    inputs = np.column_stack([_log_odds(p_correct, sigma, tolerance_px), np.ones(len(trials))])
    line = _USUAL
    for _ in range(20):  # Damped Newton steps on the log posterior.
        predicted = expit(inputs @ line)
        slope = (weight * (predicted - (error <= tolerance_px))) @ inputs
        curvature = (inputs.T * weight * predicted * (1 - predicted)) @ inputs
        step = np.linalg.solve(
            curvature + np.diag(_PRIOR_STD**-2), slope + (line - _USUAL) / _PRIOR_STD**2
        )
        line = line - 0.7 * step.clip(-1, 1)
    return ConfidenceCalibration(tolerance_px, float(np.clip(line[0], 0.2, 2)), float(line[1]))


def _log_odds(p_correct: Floats, sigma: Floats, tolerance_px: float) -> Floats:
    raw = (p_correct * within(sigma, tolerance_px)).clip(1e-4, 1 - 1e-3)
    return logit(raw) - _constants()["caution"]
