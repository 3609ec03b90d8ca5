"""Probabilistic assignment of detected spots to cells. Lengths are in spot widths."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from regpose.core.geometry import Floats, Indices
from regpose.methods.nuclei.frame_detections import Spots

_CHOICES = 4
_TAILS = 6.0  # Student's degrees of freedom
_SUREST = 30.0  # Cap on the odds: even a bright spot may be an unlabelled cell.
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Match:
    """For each cell: the probability of a match, and the mean offset to its candidate spots."""

    probability: Floats  # (cells,) that the cell was detected
    offset: Floats  # (cells, ndim) to that spot
    variance: Floats  # (cells,) of that offset
    choices: Indices  # (cells, choices) the nearest spots
    shares: Floats  # (cells, choices) the chance of each


def match(
    points: Floats,
    variance: Floats,
    room: Floats,
    spots: Spots,
    *,
    exclusive: bool = True,
    likeness: Callable[[Indices], Floats] | None = None,
) -> Match:
    """Return each cell's probability of matching each nearby spot, or none.

    `variance` is each point's position variance, and `room` the area or volume per cell. With
    `exclusive`, cells compete for spots by belief propagation (Williams and Lau, 2014). `likeness`
    gives an appearance weight to the (cells, choices) spots.
    """
    count, ndim = points.shape
    if not len(spots.points):
        nothing = np.zeros((count, 0))
        return Match(np.zeros(count), 0 * points, np.ones(count), nothing.astype(int), nothing)
    gaps, choices = spots.tree.query(points, range(1, min(_CHOICES, len(spots.points)) + 1))
    spread = variance[:, None] + spots.variance[choices]
    surprise = 1 + gaps**2 / (_TAILS * spread)
    density = surprise ** (-(_TAILS + ndim) / 2) / (2 * np.pi * spread) ** (ndim / 2)
    weights = density * room[:, None] * np.minimum(spots.odds[choices], _SUREST)
    weights *= likeness(choices) if likeness else 1
    free = np.ones_like(weights)
    for _ in range(_ROUNDS if exclusive else 0):
        bids = weights * free
        claims = weights / (1 + (bids.sum(1, keepdims=True) - bids).clip(0))
        rivals = np.bincount(choices.ravel(), claims.ravel())[choices] - claims
        free = 1 / (1 + rivals.clip(0))
    shares = weights * free / (1 + (weights * free).sum(1, keepdims=True))
    probability = shares.sum(1)
    among = (shares + 1e-300) / (shares + 1e-300).sum(1, keepdims=True)
    offsets = spots.points[choices] - points[:, None]
    offset = (among[..., None] * offsets).sum(1)
    scatter = ((offsets - offset[:, None]) ** 2).mean(2) + spots.variance[choices]
    return Match(probability, offset, (among * scatter).sum(1), choices, shares)
