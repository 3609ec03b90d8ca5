"""Confidence: the chance that a point lies within the tolerance of the truth."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from regpose.imaging.geometry import Floats

_USUAL = np.array([1.0, 0.0])  # the slope and offset that serve when nothing can be left out
_PRIOR_STD = np.array([0.2, 0.7])  # how far one project's may be expected to stray from them


@dataclass(frozen=True)
class ConfidenceCalibration:
    """A logistic map from the tracker's own evidence to confidence."""

    tolerance_px: float
    slope: float = _USUAL[0]
    offset: float = _USUAL[1]

    def __call__(self, p_correct: Floats, sigma: Floats) -> Floats:
        evidence = _evidence(p_correct, sigma, self.tolerance_px)
        return expit(self.slope * evidence + self.offset) * (p_correct > 0)


def calibrate(trials: Floats, tolerance_px: float) -> ConfidenceCalibration:
    """Fit to (points, 4) trials on left-out references: trust, spread, error and weight."""
    p_correct, sigma, error, weight = trials.T
    evidence = _evidence(p_correct, sigma, tolerance_px)
    sign = np.where(error <= tolerance_px, 1, -1)

    def cost(line: Floats) -> float:
        misses = weight @ np.logaddexp(0, -sign * (line[0] * evidence + line[1]))
        return float(misses + (((line - _USUAL) / _PRIOR_STD) ** 2).sum() / 2)

    slope, offset = minimize(cost, _USUAL, bounds=[(0.2, 2), (None, None)]).x
    return ConfidenceCalibration(tolerance_px, slope, offset)


def _evidence(p_correct: Floats, sigma: Floats, tolerance_px: float) -> Floats:
    """Log odds that the right feature was followed, and that its Student-t error is small."""
    within = 1 - (1 + (tolerance_px / sigma) ** 2 / 4) ** -2
    return logit((p_correct * within).clip(1e-4, 1 - 1e-3))
