"""Error correction: every neuron is placed by the consensus of the others, then matched afresh.

In NeRVE each other volume votes for a neuron's place, through a thin-plate spline fitted to all the
neurons but that one. A spline is linear in its data, so the mean vote is one spline from the mean
volume, which is the atlas, and leaving a neuron out has a closed form.
"""

from dataclasses import asdict, dataclass, fields

import numpy as np
from numba import njit
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from regpose.core.geometry import Floats, Indices
from regpose.interface.serialization import Arrays
from regpose.methods.worm_head.atlas import Atlas, AtlasObservation
from regpose.methods.worm_head.clouds import Cloud
from regpose.methods.worm_head.lines import Line, axis_carrying, line_carrying
from regpose.methods.worm_head.mixtures import assign

_PRIOR_STD = (
    np.array([0.3, 0.25, 0.2, 0.15, 0.1, 0.05, 0, 0]) ** 2
)  # added variance, round by round
_FALSE_DENSITY = 0.03  # false cells in a cubic spacing
_TAILS = 8.0  # degrees of freedom of a neuron's error; `_odds` spells out the power (8 + 3) / 2
_MESSAGE_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Identification:
    """The atlas's neurons in one volume."""

    line: Line
    observation: AtlasObservation
    cells: Indices  # (neurons,): each one's place in the cloud, or -1
    chance: Floats  # (neurons,): that this cell is right or, for -1, that no cell is
    fit: float
    """The log odds of these matches against all cells being false, for each possible match."""

    @property
    def positions(self) -> Floats:
        """Where the consensus puts each neuron, in the bent head."""
        return self.line.bend(self.observation.expected)

    @property
    def angles(self) -> Floats:
        """The direction of the body at each neuron, in radians."""
        return np.angle(self.line.tangents(self.observation.expected[:, 0]))

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Identification":
        """Reverse `to_arrays`."""
        observation = AtlasObservation(
            **{field.name: arrays[field.name] for field in fields(AtlasObservation)}
        )
        line = Line.from_array(arrays["line"])
        return cls(line, observation, arrays["cells"], arrays["chance"], arrays["fit"].item())

    def to_arrays(self) -> Arrays:
        """Return the identification as named arrays, for storage."""
        own = {"cells": self.cells, "chance": self.chance, "fit": np.array([self.fit])}
        return own | asdict(self.observation) | {"line": self.line.to_array()}


def identify(atlas: Atlas, cloud: Cloud, start: Floats) -> Identification:
    """Assign cells to neurons, starting from a guess at the (neurons, xyz) positions."""
    line = (line_carrying if atlas.straighten else axis_carrying)(atlas.head.points, start)
    points, expected = line.straighten(cloud.points), line.straighten(start)
    variance, prior = np.zeros_like(expected), _prior_odds(atlas, cloud)
    for doubt in _PRIOR_STD:
        odds, grip = _odds(expected, variance + atlas.noise + doubt, points, prior)
        grip[cloud.pins] = 1
        pulls = _pinned_chances(odds, cloud) * grip
        total = pulls.sum(1, keepdims=True) + 1e-9
        targets = pulls @ points / total
        scatter = np.maximum(pulls @ points**2 / total - targets**2, 0)
        precision = total / (atlas.noise + doubt + scatter)
        expected, variance, energy = _left_out(atlas, targets, precision)
    odds, _ = _odds(expected, variance + atlas.noise, points, prior)
    chances = _pinned_chances(odds, cloud)
    unmatched = 1 - chances.sum(1)
    cells = assign(chances - unmatched[:, None] / 2)
    found, rows = cells >= 0, np.arange(len(cells))
    seen = np.where(found[:, None], points[cells], np.nan)
    return Identification(
        line,
        AtlasObservation(
            expected, variance, seen, np.where(found, cloud.brightness[cells], np.nan)
        ),
        cells,
        np.where(found, chances[rows, cells], unmatched),
        float(np.log1p(odds[rows, cells][found]).sum() - energy) / min(odds.shape),
    )


def fill_missing(atlas: Atlas, seen: Floats) -> AtlasObservation:
    """The consensus on straightened (neurons, 3) places, of which the NaN are missing."""
    precision = np.isfinite(seen) / (atlas.noise + _PRIOR_STD[0])
    expected, variance, _ = _left_out(atlas, np.nan_to_num(seen), precision)
    return AtlasObservation(expected, variance, seen, np.full(len(seen), np.nan))


def _left_out(atlas: Atlas, targets: Floats, precision: Floats) -> tuple[Floats, Floats, float]:
    """Each neuron's place and variance by the spline through all others, and its energy."""
    moves, weights, modes = (targets - atlas.head.points).ravel(), precision.ravel(), atlas.modes
    weighted = modes * np.sqrt(weights)[:, None]
    factor = cholesky(weighted.T @ weighted + np.eye(modes.shape[1]), check_finite=False)
    root = dtrtri(factor)[0]
    spread = modes @ root
    projected = (weights * moves) @ spread
    variance = np.einsum("ij,ij->i", spread, spread)
    leverage = weights * variance
    others = (spread @ projected - leverage * moves) / (1 - leverage)
    energy = 0.5 * float(((root @ projected) ** 2).sum())
    expected = atlas.head.points + others.reshape(-1, 3)
    return expected, (variance / (1 - leverage)).reshape(-1, 3), energy


def _pinned_chances(odds: Floats, cloud: Cloud) -> Floats:
    neurons, cells = cloud.pins
    free = odds.copy()
    free[neurons] = free[:, cells] = 0
    chances = _match_chances(free)
    chances[neurons, cells] = 1
    return chances


def _prior_odds(atlas: Atlas, cloud: Cloud) -> Floats:
    """(neurons, cells): the odds of a match before places are compared."""
    presence = atlas.presence.clip(0.05, 0.95)
    odds = np.outer(presence / (1 - presence), np.ones(len(cloud))) / _FALSE_DENSITY
    if not (cloud.brightness.any() and atlas.head.brightness.any()):
        return odds
    variance = atlas.brightness_variance[:, None]
    gaps = (cloud.brightness - atlas.head.brightness[:, None]) ** 2 / variance
    likeness = (1 + gaps / 4) ** -2.5 / np.sqrt(variance)
    return odds * likeness / likeness.mean()


@njit(cache=True, nogil=True, fastmath=True)
def _odds(
    expected: Floats, variance: Floats, points: Floats, prior: Floats
) -> tuple[Floats, Floats]:
    """Return each pair's odds, and its Student-t weight, which is low for a distant cell."""
    odds, grip = np.empty_like(prior), np.empty_like(prior)
    for i in range(len(expected)):
        a, b, c = 1 / variance[i, 0], 1 / variance[i, 1], 1 / variance[i, 2]
        peak = np.sqrt(a * b * c / (2 * np.pi) ** 3)
        for j in range(len(points)):
            x, y = points[j, 0] - expected[i, 0], points[j, 1] - expected[i, 1]
            z = points[j, 2] - expected[i, 2]
            near = _TAILS / (_TAILS + a * x * x + b * y * y + c * z * z)
            odds[i, j] = prior[i, j] * peak * near**5 * np.sqrt(near)
            grip[i, j] = near * (_TAILS + 3) / _TAILS
    return odds, grip


@njit(cache=True, nogil=True, fastmath=True)
def _match_chances(odds: Floats) -> Floats:
    """Each pair's chance when no cell or neuron is used twice, by belief propagation."""
    free, chances = np.ones_like(odds), np.empty_like(odds)
    claims = np.empty_like(odds)
    neurons, cells = odds.shape
    for _ in range(_MESSAGE_ROUNDS):
        claimed = np.ones(cells)
        for i in range(neurons):
            total = 1.0
            for j in range(cells):
                total += odds[i, j] * free[i, j]
            for j in range(cells):
                chances[i, j] = odds[i, j] * free[i, j] * (1 / total)
                claims[i, j] = odds[i, j] / (total - odds[i, j] * free[i, j])
                claimed[j] += claims[i, j]
        for i in range(neurons):
            for j in range(cells):
                free[i, j] = 1 / (claimed[j] - claims[i, j])
    return chances
