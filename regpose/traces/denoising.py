"""The likeliest course of a noisy indicator, by a hidden Markov model of its level.

The level decays towards rest, wanders, and now and then jumps up. How much it does of each is
fitted to the recording, so spikes stay sharp and graded signals stay graded.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize

from regpose.core.geometry import Floats

FEWEST_FRAMES = 20
"""Fewer do not tell noise from signal."""

_BELOW_REST = 0.3
_LEVELS = np.linspace(-_BELOW_REST, 1.1, 128, dtype=np.float32)  # 0 is rest, and 1 the peak
_STEP = float(_LEVELS[1] - _LEVELS[0])
_LEAST_PEAK = 4.0  # times the noise
_ANY_MOVE = 1e-4  # The probability of an unmodelled jump, so that strong evidence always wins.
_DECAY_FRAMES, _WANDER, _JUMP_CHANCE = (1, 20, 2000), (0.55 * _STEP, 0.02, 0.5), (1e-4, 0.02, 0.3)
_FITTED_TRACES, _FITTED_FRAMES = 48, 400
_BATCH_VALUES = 2**24
_MEDIAN_STEP = 0.954  # between two samples of unit noise


def denoise(traces: Floats) -> Floats:
    """The posterior mean of (frames, traces). NaN stays NaN, and so does all of a short trace."""
    result = np.full(traces.shape, np.nan)
    usable = np.flatnonzero(np.isfinite(np.diff(traces, axis=0)).sum(0) >= FEWEST_FRAMES - 1)
    if not usable.size:
        return result
    moves = _fitted_moves(traces[:, usable[:: -(-len(usable) // _FITTED_TRACES)]])
    batches = -(-len(traces) * len(usable) * len(_LEVELS) // _BATCH_VALUES)
    for batch in np.array_split(usable, min(batches, len(usable))):
        scaled = _Scaled.of(traces[:, batch])
        result[:, batch] = scaled.rest + scaled.peak * _mean_levels(scaled.likelihoods(), moves)
    return np.where(np.isfinite(traces), result, np.nan)


@dataclass(frozen=True, eq=False)
class _Scaled:
    values: Floats  # (frames, traces), on the scale of the levels
    noise: Floats  # (traces,), on that scale too
    rest: Floats
    peak: Floats

    @classmethod
    def of(cls, traces: Floats) -> Self:
        noise = np.nanmedian(np.abs(np.diff(traces, axis=0)), 0) / _MEDIAN_STEP
        filled = np.where(np.isfinite(traces), traces, np.nanmedian(traces, 0))
        rest = np.percentile(gaussian_filter1d(filled, 3, 0), 20, 0)
        above, below = filled.max(0) - rest - noise, rest - filled.min(0) - 3 * noise
        peak = np.max([above, below / _BELOW_REST, _LEAST_PEAK * noise], 0)
        peak[peak == 0] = 1
        return cls((traces - rest) / peak, (noise / peak).clip(min=0.6 * _STEP), rest, peak)

    def likelihoods(self, frames: slice = slice(None)) -> Floats:
        """(frames, traces, levels). A frame with no value fits every level."""
        values, noise = self.values[frames].astype(np.float32), self.noise.astype(np.float32)
        return np.nan_to_num(_bell((values[..., None] - _LEVELS) / noise[:, None]), nan=1)


def _fitted_moves(traces: Floats) -> Floats:
    """Return the transition parameters that maximise the likelihood of the least noisy run."""
    window = np.ones(min(_FITTED_FRAMES, len(traces)))
    start = int(np.convolve(np.isfinite(traces).sum(1), window, "valid").argmax())
    likelihoods = _Scaled.of(traces).likelihoods(slice(start, start + len(window)))
    low, first, high = np.log([_DECAY_FRAMES, _WANDER, _JUMP_CHANCE]).T

    def cost(logs: Floats) -> float:
        steps = _forward(likelihoods, _moves(*np.exp(logs)))
        return -float(np.log([evidence for _, evidence in steps]).mean(dtype=float))

    simplex = [first, *(first + np.eye(len(first)))]
    options = {"initial_simplex": simplex, "xatol": 0.2, "fatol": 1e-3, "maxfev": 80}
    bounds = np.transpose([low, high])
    best = minimize(cost, first, method="Nelder-Mead", bounds=bounds, options=options)
    return _moves(*np.exp(best.x))


def _moves(decay_frames: float, wander: float, jump_chance: float) -> Floats:
    """(levels, levels): the chance of each next level."""
    now = _LEVELS[:, None]
    kinds = _bell((_LEVELS - now * np.exp(-1 / decay_frames)) / wander), now <= _LEVELS
    gliding, jumping = (kind / kind.sum(1, keepdims=True) for kind in kinds)
    moves = (1 - jump_chance) * gliding + jump_chance * jumping + _ANY_MOVE / len(_LEVELS)
    return (moves / moves.sum(1, keepdims=True)).astype(np.float32)


def _forward(likelihoods: Floats, moves: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Run the forward algorithm. Yield each frame's filtered belief and its likelihood."""
    expected = np.linalg.matrix_power(moves, 256).mean(0)
    for likelihood in likelihoods:
        belief = expected * likelihood
        evidence = belief.sum(1)
        belief /= evidence[:, None]
        yield belief, evidence
        expected = belief @ moves


def _mean_levels(likelihoods: Floats, moves: Floats) -> Floats:
    beliefs = [belief for belief, _ in _forward(likelihoods, moves)]
    means, later = np.empty(likelihoods.shape[:2]), np.ones_like(beliefs[0])
    for frame in reversed(range(len(beliefs))):
        belief = beliefs[frame] * later
        means[frame] = belief @ _LEVELS / belief.sum(1)
        later = (later * likelihoods[frame]) @ moves.T
        later /= later.sum(1, keepdims=True)
    return means


def _bell(deviations: Floats) -> Floats:
    """Cut off at 8, so that no product is 0 or slow to compute for being tiny."""
    return np.exp(-np.minimum(deviations**2, 64) / 2)
