"""Subpixel measurements of the bright parts of a tree."""

import numpy as np
from scipy.special import expit

from regpose.core.geometry import Complexes, Floats, Indices
from regpose.imaging.filters import vertex
from regpose.methods.dendrites.controls import Controls
from regpose.methods.dendrites.deformation import RidgeMeasurements
from regpose.methods.dendrites.energy import nearest_across
from regpose.methods.dendrites.ridges import Ridges

# Lengths are in widths of the dendrites' Gaussian, and heights in units of the noise.
_ACROSS = np.linspace(-2.4, 2.4, 13)
_ALONG = np.array([-1.0, 0, 1])
_PAST_TIP = np.linspace(-6, 6, 25)
_LIT_HEIGHT = 2.5
_LINE_ERROR, _TIP_ERROR = 0.3, 0.7
_CROWDED = 2.5


def crests(
    ridges: Ridges, points: Complexes, tangents: Complexes, sigma: float
) -> tuple[Complexes, Floats]:
    """Return the ridge crest beside each point, and its height: 0 where there is none."""
    normals = 1j * tangents
    grid = sigma * (_ALONG[:, None] + 1j * _ACROSS)
    profiles = ridges.across(points[:, None, None] + tangents[:, None, None] * grid, normals)
    offsets, heights = _peaks(profiles.mean(1), _ACROSS, fall=1.5)
    return points + sigma * offsets * normals, heights


def ridge_probability(controls: Controls, heights: Floats) -> Floats:
    """Return the probability that each point is on a ridge. Noise rarely gives several in a row."""
    capped = np.minimum(heights, 2 * _LIT_HEIGHT)
    steady = controls.along_branch @ (controls.along_branch @ capped)
    return expit(3 * (np.minimum(steady, capped + 1) - _LIT_HEIGHT))


def line_measurements(
    ridges: Ridges, controls: Controls, points: Complexes, neighbours: Complexes, sigma: float
) -> tuple[RidgeMeasurements, Floats]:
    """Where each control point's ridge runs, and the chance that the point is lit."""
    tangents = controls.tangents(points)
    found, heights = crests(ridges, points, tangents, sigma)
    lit = ridge_probability(controls, heights)
    variance = sigma**2 * (_LINE_ERROR**2 + np.maximum(heights, 0.1) ** -2)
    weight = lit**2 * _clearance(controls, points, found, neighbours, sigma) / variance
    return RidgeMeasurements.on_lines(np.arange(len(points)), found, 1j * tangents, weight), lit


def tip_ends(
    ridges: Ridges, controls: Controls, points: Complexes, sigma: float
) -> tuple[Floats, Floats]:
    """How far past each tip its ridge ends, and the weight of that: 0 where it does not end."""
    tips = controls.tips
    if not tips.size:
        return np.empty(0), np.empty(0)
    outward = controls.tangents(points)[tips]
    heights = ridges.across(points[tips, None] + sigma * outward[:, None] * _PAST_TIP, 1j * outward)
    # The mean of the two widths before each place, against that of the two after it.
    means = np.lib.stride_tricks.sliding_window_view(heights, 4, axis=1).mean(-1)
    inner, outer = means[:, :-5], means[:, 5:]
    offsets, drops = _peaks(inner - 1.5 * outer.clip(0), _PAST_TIP[4:-4], fall=3)
    variance = sigma**2 * (_TIP_ERROR**2 + 9 * np.maximum(drops, 0.1) ** -2)
    return sigma * offsets, expit(3 * (drops - 1.3 * _LIT_HEIGHT)) / variance


def _peaks(profiles: Floats, places: Floats, fall: float) -> tuple[Floats, Floats]:
    """Return each row's best local maximum, with the score halved at a distance of `fall`."""
    before, middle, after = profiles[:, :-2], profiles[:, 1:-1], profiles[:, 2:]
    heights = np.where((middle >= before) & (middle > after), middle, 0).clip(0)
    at = np.arange(len(profiles)), (heights / (1 + (places[1:-1] / fall) ** 2)).argmax(1)
    offsets = places[1:-1][at[1]] + (places[1] - places[0]) * vertex(
        before[at], middle[at], after[at]
    )
    return np.where(heights[at] > 0, offsets, 0), heights[at]


def _clearance(
    controls: Controls, points: Complexes, found: Complexes, neighbours: Complexes, sigma: float
) -> Floats:
    """Return a weight from 1 down to 0 for crests that may belong to another branch."""
    own, other = _drop_joined(controls, nearest_across(controls, points, neighbours, 1.5)).T
    gaps = np.full(len(points), np.inf)
    np.minimum.at(gaps, own, abs(found[own] - np.concatenate([points, neighbours])[other]))
    return np.minimum(gaps / (_CROWDED * sigma), 1) ** 4 * np.where(controls.forks, 0.2, 1)


def _drop_joined(controls: Controls, pairs: Indices) -> Indices:
    parents = np.append(controls.tree.parents, -1)
    own, other = pairs[:, 0], np.minimum(pairs[:, 1], len(controls))
    return pairs[(parents[own] != other) & (parents[other] != own)]
