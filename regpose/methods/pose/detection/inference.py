"""Weighing each keypoint's candidates against the other keypoints', and against other frames.

Within a frame, springs join the keypoints, and two keypoints seldom share a peak. Over time, each
keypoint is a Markov chain, which the forward-backward algorithm solves exactly. The keypoints take
turns, each seeing the others' latest beliefs.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from regpose.core.geometry import Complexes, Floats, Indices
from regpose.registration.springs import TAILS, Springs

_NEGLIGIBLE = 1e-3  # a belief that is too small to affect other keypoints
_NO_TRANSITIONS = np.empty((0, 0, 0, 0))

_compiled = njit(cache=True, nogil=True, error_model="numpy")


class Coupling(NamedTuple):
    """How strongly the keypoints of one frame affect each other."""

    springs: float  # the power of the springs' Student-t densities
    exclusion: float  # the log odds that a candidate loses if another keypoint surely lies on it
    same_peak: float  # the distance within which two candidates are one peak
    rounds: int


class Beliefs(NamedTuple):
    """Each array is (frames, keypoints, states)."""

    posterior: Floats
    one_sided: Floats  # the lower of the posteriors from the frames before, and from those after
    ease: Floats  # from 0 to 1: how little the candidate strains its springs
    claims: Floats  # the greatest probability that another keypoint lies on the candidate


def infer(
    points: Complexes,
    likelihoods: Floats,
    p_visible: Floats,
    springs: Springs,
    coupling: Coupling,
    transitions: Floats | None = None,
) -> Beliefs:
    """Return the beliefs in (frames, keypoints, candidates) `points`, in the body's coordinates.

    `likelihoods` may have one more state than there are candidates, for "none of these".
    `transitions` are the (frames - 1, keypoints, states, states) weights of each step. Without
    them the frames are unrelated. A keypoint affects others as far as it is `p_visible`.
    """
    fields = springs.neighbours.astype(np.int64), springs.rest, springs.precision, springs.stiffness
    steps = _NO_TRANSITIONS if transitions is None else transitions
    # numba compiles again for every new memory layout or type of number.
    arguments: list[Any] = [*map(np.ascontiguousarray, (points, likelihoods, p_visible, steps))]
    arguments += [*map(np.ascontiguousarray, fields), *map(float, coupling[:-1]), coupling.rounds]
    return Beliefs(*_infer(*arguments))


@_compiled
def _infer(
    points: Complexes,
    likelihoods: Floats,
    p_visible: Floats,
    transitions: Floats,
    neighbours: Indices,
    rest: Floats,
    precision: Floats,
    stiffness: Floats,
    power: float,
    exclusion: float,
    same_peak: float,
    rounds: int,
) -> tuple[Floats, Floats, Floats, Floats]:
    frames, keypoints, count = points.shape
    posterior, one_sided = np.zeros(likelihoods.shape), np.zeros(likelihoods.shape)
    ease, claims = np.ones(likelihoods.shape), np.zeros(likelihoods.shape)
    local, support = np.empty((frames, likelihoods.shape[2])), np.empty(count)
    for turn in range(rounds + 1):
        for k in range(keypoints):
            for t in range(frames):
                for a in range(local.shape[1]):
                    local[t, a] = likelihoods[t, k, a]
                if not turn:
                    continue
                visible = 0.1
                for a in range(count):
                    ease[t, k, a] = 0.0
                for s in range(neighbours.shape[1]):
                    j = neighbours[k, s]
                    if stiffness[k, s] > 0 and power > 0:
                        spring = rest[k, s], precision[k, s], power
                        seen = p_visible[t, j] * _spring_support(
                            points[t, k], local[t], points[t, j], posterior[t, j], spring, support
                        )
                        visible, best = visible + seen, support.max()
                        for a in range(count):
                            if local[t, a] > 0:
                                local[t, a] *= seen * support[a] / best + 1 - seen + 1e-9
                                ease[t, k, a] += seen * np.log(support[a]) / power
                for a in range(count):
                    if local[t, a] > 0:
                        ease[t, k, a] = np.exp(ease[t, k, a] / visible)
                        claim = _claim(points[t], posterior[t], p_visible[t], k, a, same_peak)
                        claims[t, k, a] = claim
                        local[t, a] *= np.exp(-exclusion * claim)
            _forward_backward(local, transitions, k, posterior, one_sided)
    return posterior, one_sided, ease, claims


@_compiled
def _spring_support(
    own: Complexes,
    likelihoods: Floats,
    other: Complexes,
    beliefs: Floats,
    spring: tuple[Floats, Floats, float],
    support: Floats,
) -> float:
    """Fill `support` with the spring's mean density. Return the belief that the other is found."""
    rest, precision, power = spring
    found = 0.0
    for a in range(len(own)):
        support[a] = 1e-12
    for b in range(len(other)):
        if beliefs[b] > _NEGLIGIBLE:
            found += beliefs[b]
            for a in range(len(own)):
                if likelihoods[a] > 0:
                    x, y = (other[b] - own[a]).real - rest[0], (other[b] - own[a]).imag - rest[1]
                    strain = precision[0, 0] * x * x + 2 * precision[0, 1] * x * y
                    strain += precision[1, 1] * y * y
                    support[a] += beliefs[b] * (1 + strain / TAILS) ** (-power * (TAILS + 2) / 2)
    for a in range(len(own)):
        support[a] = min(1.0, support[a] / (found + 1e-12))
    return found


@_compiled
def _claim(
    points: Complexes, beliefs: Floats, p_visible: Floats, k: int, a: int, same_peak: float
) -> float:
    claim = 0.0
    for j in range(len(points)):
        for b in range(points.shape[1]):
            if j != k and beliefs[j, b] > max(claim, 10 * _NEGLIGIBLE):
                away = (points[j, b] - points[k, a]) / same_peak
                squared = away.real**2 + away.imag**2
                if squared < 10:
                    claim = max(claim, beliefs[j, b] * p_visible[j] * np.exp(-squared / 2))
    return claim


@_compiled
def _forward_backward(
    local: Floats, transitions: Floats, k: int, posterior: Floats, one_sided: Floats
) -> None:
    """Set keypoint `k` of `posterior` and `one_sided` from its (frames, states) evidence."""
    frames, states = local.shape
    linked, forward, later = len(transitions) > 0, one_sided[:, k], np.ones(states)
    backward = np.empty(states)
    for t in range(frames):
        for b in range(states):
            arriving = 1.0
            if linked and t and local[t, b] > 0:
                arriving = 1e-30
                for a in range(states):
                    arriving += forward[t - 1, a] * transitions[t - 1, k, a, b]
            forward[t, b] = arriving * local[t, b]
        _normalise(forward[t])
    for t in range(frames - 1, -1, -1):
        for a in range(states):
            posterior[t, k, a], backward[a] = forward[t, a] * later[a], local[t, a] * later[a]
        _normalise(posterior[t, k])
        _normalise(backward)
        for a in range(states):
            forward[t, a] = min(forward[t, a], backward[a])
            if linked and t:
                later[a] = 1e-30
                for b in range(states):
                    later[a] += transitions[t - 1, k, a, b] * backward[b]


@_compiled
def _normalise(values: Floats) -> None:
    total = values.sum() + 1e-300
    for index in range(len(values)):
        values[index] /= total
