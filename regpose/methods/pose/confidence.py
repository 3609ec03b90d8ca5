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
from scipy.optimize import least_squares
from scipy.special import expit, logit

from regpose.core.geometry import Floats
from regpose.methods.pose.stages import EvidenceKind

WEIGHTS_FILE = Path(__file__).with_name("confidence_weights.json")

FRAME_EVIDENCE = (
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
TIME_EVIDENCE = (
    "path",  # log odds of the chosen peak, given all frames
    "directions",  # log of its probability in the less sure of the two directions of time
    "spike",  # the shorter of the steps to and from it that registration does not explain
    "jumps",  # such steps in the frames around it
    "belief nearby",  # the mean of "belief" in the frames around it
    "network nearby",  # likewise
    "label nearby",  # 1 on a frame in which it is labelled, and falling with the distance in time
)

LEAST_PROBABILITY = 1e-3  # in the evidence

_USUAL = np.array([1.0, 0.0])  # the slope and offset that serve when nothing can be held out
_PRIOR_STD = np.array([0.1, 0.5])  # of one project's slope and offset around those
_PRIOR_POINTS = 20  # held-out points, at which their errors count as much as the usual ones
_MEDIAN_ERROR = 1.287  # in sigmas: where `within` is a half


@cache
def _constants() -> dict[str, Any]:
    return json.loads(WEIGHTS_FILE.read_text("utf-8"))


def sharp_sigma(kind: EvidenceKind) -> float:
    """Return the usual error, in view pixels, under a peak as sharp as the training targets."""
    return _constants()[kind]["sharp sigma"]


def visible_above(kind: EvidenceKind) -> float:
    """Return the probability from which a point is called visible.

    A wrong position misleads more than a missing one, so it may lie above a half.
    """
    return _constants()[kind]["visible above"]


def evidence_names(kind: EvidenceKind) -> tuple[str, ...]:
    """Return the meaning of each value on the last axis of this kind of evidence."""
    return FRAME_EVIDENCE + (TIME_EVIDENCE if kind == "video" else ())


@cache
def _weights(kind: EvidenceKind) -> Floats:
    """Return (evidence, 2) weights: for being correct, and for being visible."""
    models = _constants()[kind]
    names = evidence_names(kind)
    return np.array([[models[k].get(name, 0) for k in ("correct", "visible")] for name in names])


def log_odds(probabilities: Floats) -> Floats:
    """Return the logit, limited to about ±7."""
    limited = np.minimum(np.maximum(probabilities, LEAST_PROBABILITY), 1 - LEAST_PROBABILITY)
    return np.log(limited / (1 - limited))  # numba compiles this too, and knows no `logit`.


def within(sigma: Floats, tolerance_px: float | Floats) -> Floats:
    """Return the probability that a Student-t error of this scale is within the tolerance."""
    return 1 - (1 + (tolerance_px / sigma) ** 2 / 4) ** -2


@dataclass(frozen=True)
class LogisticConfidence:
    """The `ConfidenceModel`, with a project's own scale of errors and its own Platt scaling."""

    tolerance_px: float
    slope: float = _USUAL[0]
    offset: float = _USUAL[1]
    error_scale: float = 1.0

    @classmethod
    def fitted(cls, trials: Floats, tolerance_px: float) -> "LogisticConfidence":
        """Fit to (points, 4) trials on held-out references: p_correct, sigma, error and weight."""
        p_correct, sigma, error, weight = trials.T
        scale = _error_scale((error / sigma)[p_correct > 0.5], weight[p_correct > 0.5].sum())
        raw = _raw_log_odds(p_correct, scale * sigma, tolerance_px, "two views")
        inputs = np.column_stack([raw, np.ones(len(trials))])

        def gradient(line: Floats) -> Floats:  # of the negative log posterior
            misfit = weight * (expit(inputs @ line) - (error <= tolerance_px))
            return misfit @ inputs + (line - _USUAL) / _PRIOR_STD**2

        line = least_squares(gradient, _USUAL, xtol=1e-12).x
        return cls(tolerance_px, float(np.clip(line[0], 0.2, 2)), float(line[1]), scale)

    def judge(self, evidence: Floats, kind: EvidenceKind) -> tuple[Floats, Floats]:
        """Return `p_correct` and `p_visible` for each point's (..., evidence) values."""
        judged = expit(evidence @ _weights(kind))
        return judged[..., 0], judged[..., 1]

    def calibrate(self, p_correct: Floats, sigma: Floats, kind: EvidenceKind) -> Floats:
        """Return the probability of lying within the tolerance, with errors of `sigma` pixels."""
        raw = _raw_log_odds(p_correct, self.error_scale * sigma, self.tolerance_px, kind)
        return expit(self.slope * raw + self.offset) * (p_correct > 0)


def _error_scale(ratios: Floats, count: float) -> float:
    """Return how large a project's errors are against the usual ones, from errors over sigmas."""
    if not ratios.size:
        return 1.0
    ratio = max(float(np.median(ratios)) / _MEDIAN_ERROR, 0.1)
    return ratio ** (count / (count + _PRIOR_POINTS))


def _raw_log_odds(
    p_correct: Floats, sigma: Floats, tolerance_px: float, kind: EvidenceKind
) -> Floats:
    raw = (p_correct * within(sigma, tolerance_px)).clip(1e-4, 1 - 1e-3)
    return logit(raw) - _constants()[kind]["caution"]
