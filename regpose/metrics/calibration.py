"""Calibration: how well confidence matches the observed share of correct points."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from regpose.core.tracks import DOUBTFUL_BELOW
from regpose.metrics.pairing import Pairing

SURE = 0.9

_EDGES = (0.0, 0.25, DOUBTFUL_BELOW, 0.75, SURE, 1.0)


@dataclass(frozen=True)
class Band:
    """The points whose confidence is from `low` up to `high`."""

    low: float
    high: float
    points: int
    confidence: float
    right: float


@dataclass(frozen=True)
class Calibration:
    """How often points are right at each confidence, and how often wrong ones are doubted."""

    bands: list[Band]
    expected_error: float
    """The mean gap between a band's confidence and its share of right points."""
    sure_share: float
    sure_right: float | None
    wrong_doubted: float | None
    """The share of wrong points that are flagged as doubtful."""


def calibration(pairings: Sequence[Pairing], tolerances: Sequence[float]) -> Calibration:
    """Score each pairing at the tolerance that its own confidence refers to."""
    confidence = np.concatenate([p.matched.confidence[p.truth.placed] for p in pairings])
    right = np.concatenate(
        [p.errors[p.truth.placed] <= px for p, px in zip(pairings, tolerances, strict=True)]
    )
    band = np.digitize(confidence, np.array(_EDGES[1:-1], np.float32))
    bands = [
        Band(low, high, int(held.sum()), _mean(confidence[held]), _mean(right[held]))
        for n, (low, high) in enumerate(pairwise(_EDGES))
        if (held := band == n).any()
    ]
    sure = confidence >= np.float32(SURE)
    return Calibration(
        bands,
        sum(each.points * abs(each.confidence - each.right) for each in bands) / len(right),
        _mean(sure),
        _mean(right[sure]) if sure.any() else None,
        None if right.all() else _mean(confidence[~right] < DOUBTFUL_BELOW),
    )


def _mean(values: np.ndarray) -> float:
    return float(values.mean())
