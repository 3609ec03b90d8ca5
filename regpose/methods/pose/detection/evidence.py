"""Aligning candidates with the body, and describing the chosen ones, compiled by numba.

This runs on every key frame for a few points, where NumPy's time would all go on its calls.
"""

import cmath
from typing import Any

import numpy as np
from numba import njit

from regpose.core.geometry import Complexes, Flags, Floats, Indices
from regpose.methods.pose.confidence import FRAME_EVIDENCE, log_odds
from regpose.methods.pose.detection.views import PEAK_PX

_EVIDENCE = len(FRAME_EVIDENCE)
_CONSTANT, _BELIEF, _PEAKED, _EASE, _CLAIM = map(
    FRAME_EVIDENCE.index, ("constant", "belief", "peaked", "ease", "claim")
)
_BLUR, _AGREEMENT, _NETWORK, _MATCH, _PRIOR = map(
    FRAME_EVIDENCE.index, ("blur", "agreement", "network", "match", "prior")
)

_compiled = njit(cache=True, nogil=True, error_model="numpy")
_log_odds: Any = _compiled(log_odds)


@_compiled
def fit_rigidly(
    shape: Complexes, points: Complexes, weights: Floats
) -> tuple[Complexes, Complexes]:
    """Return the rotation and the centre with which the shape best fits each row of points."""
    count, keypoints = points.shape
    rotations, centres = np.empty(count, np.complex128), np.empty(count, np.complex128)
    for n in range(count):
        own, seen, total, product = 0j, 0j, 0.0, 0j
        for k in range(keypoints):
            own += weights[n, k] * shape[k]
            seen += weights[n, k] * points[n, k]
            total += weights[n, k]
        for k in range(keypoints):
            product += weights[n, k] * points[n, k] * (shape[k] - own / total).conjugate()
        rotations[n] = cmath.rect(1.0, cmath.phase(product))
        centres[n] = (seen - rotations[n] * own) / total
    return rotations, centres


@_compiled
def describe_choice(
    chosen: Indices,
    candidates: tuple[Any, ...],
    beliefs: tuple[Floats, ...],
    inside: Flags,
    usual: Floats,
    visible_rates: Floats,
    ease_power: float,
) -> tuple[Complexes, Floats, Floats, Floats]:
    """Return the chosen candidates' points, blur and `FRAME_EVIDENCE`, and each animal's match.

    The tuples hold the fields of `Candidates` and `Beliefs`. `inside` says which keypoints of the
    mean pose lie in the frame, and `usual` weighs the keypoints.
    """
    points, probabilities, least, widths, p_visible = candidates
    posterior, _, eases, claims = beliefs
    count, keypoints = chosen.shape
    found, blur = np.empty((count, keypoints), np.complex128), np.empty((count, keypoints))
    evidence, matches = np.empty((count, keypoints, _EVIDENCE)), np.empty(count)
    for n in range(count):
        fitting, shown, total = 0.0, 0.0, 0.0
        for k in range(keypoints):
            c, row, peaked = chosen[n, k], evidence[n, k], 0.0
            for probability in probabilities[n, k]:
                peaked += probability
            ease, visible = eases[n, k, c] ** ease_power, p_visible[n, k]
            found[n, k], blur[n, k] = points[n, k, c], max(widths[n, k, c] / PEAK_PX, 0.9) ** 1.5
            row[_CONSTANT], row[_BELIEF] = 1.0, _log_odds(posterior[n, k, c])
            row[_PEAKED], row[_EASE] = _log_odds(peaked), np.log(ease + 1e-3)
            row[_CLAIM], row[_BLUR] = claims[n, k, c], np.log(blur[n, k])
            row[_AGREEMENT], row[_NETWORK] = np.log(least[n, k, c] + 1e-2), _log_odds(visible)
            row[_PRIOR] = _log_odds(visible_rates[k])
            weight = usual[k] * max(1.0 * inside[n, k], visible + 0.01)
            # Without the springs, parts of two animals would match as well as one whole animal.
            fitting += weight * visible * np.sqrt(probabilities[n, k, c] * peaked) * ease**0.25
            shown, total = shown + weight * visible, total + weight
        # Hidden points count twice: a tail can pass for a head, but then the rest is missing.
        matches[n] = max(fitting * shown / total**2, 1e-6)
        for k in range(keypoints):
            evidence[n, k, _MATCH] = np.log(matches[n] + 1e-2)
    return found, blur, evidence, matches


@_compiled
def which_inside(shape: Complexes, places: tuple[Any, ...], boxes: Floats) -> Flags:
    """Return which of the shape's points lie in each (left, top, width, height) box."""
    rotations, translations, flipped, zooms = places
    inside = np.empty((len(boxes), len(shape)), np.bool_)
    for n in range(len(boxes)):
        for k in range(len(shape)):
            point = shape[k].conjugate() if flipped[n] else shape[k]
            point = translations[n] + rotations[n] * zooms[n] * point
            x, y = point.real - boxes[n, 0], point.imag - boxes[n, 1]
            inside[n, k] = 0 <= x < boxes[n, 2] and 0 <= y < boxes[n, 3]
    return inside
