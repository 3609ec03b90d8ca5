"""From the selector's candidates to a pose: the springs choose."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit, logit

from regpose.geometry import Floats, length, rotated
from regpose.propagation.model import PoseModel
from regpose.propagation.poses import Given, Pose
from regpose.selector.lessons import PEAK_PX
from regpose.selector.spotter import Sighting

_SHARP_SPREAD = 1.3  # view pixels: the usual error under a peak as sharp as the selector was taught
_UNSEEN_CHANCE = 0.02  # that the map has no peak at all where the keypoint is
_MOST_ODDS = 20.0
_SAME_PEAK_PX = 4.0  # in the view
_YIELDING = 0.8  # the share of its chance that a candidate loses to a sure rival


def read_sighting(
    model: PoseModel,
    sighting: Sighting,
    turn: complex,
    expected: Pose | None = None,
    given: Given | None = None,
) -> Pose:
    """The pose that best suits the maps, the springs, and any `expected` pose or `given` points.

    Its trust rests on this frame alone: being expected may tip a choice, but is no proof.
    """
    assert model.spotter is not None
    places, chances, widths, seen = sighting
    pixel = 1 / model.spotter.framing.scale
    spreads = _SHARP_SPREAD * pixel * np.maximum(widths / (PEAK_PX * pixel), 0.9) ** 1.5
    favour = np.ones_like(chances)
    if expected is not None:
        places = np.concatenate([places, expected.positions[:, None]], 1)
        spreads = np.column_stack([spreads, np.maximum(expected.spread, spreads[:, 0])])
        nearness = agreement(length(places - expected.positions[:, None]), _SAME_PEAK_PX * pixel)
        chances = np.column_stack([chances, _UNSEEN_CHANCE * (1 - nearness[:, :-1].max(1))])
        odds = np.minimum(expected.trust / (1.001 - expected.trust), _MOST_ODDS)
        favour = 1 + odds[:, None] * nearness
    if given is not None:
        places = np.where(given.placed[:, None, None], given.positions[:, None], places)
        seen = np.where(given.placed, 1.0, seen * ~given.hidden)
    aligned, stiffness = rotated(places, -np.angle(turn)), model.settings.spring_stiffness
    belief, _ = model.springs.choose(aligned, chances, seen, stiffness)
    # Two keypoints seldom share a peak, so choose again, each giving way to a surer rival.
    overlaps = _overlaps(places, _SAME_PEAK_PX * pixel)
    left = 1 - _YIELDING * _claims(overlaps, belief * seen[:, None])
    belief, ease = model.springs.choose(aligned, chances * left, seen, stiffness)
    claims = _claims(overlaps, chances * seen[:, None])
    chosen = np.arange(len(places)), (belief * favour).argmax(1)
    blur = spreads[chosen] / (_SHARP_SPREAD * pixel)
    trust = _trust(belief[chosen], chances.sum(1), ease[chosen], claims[chosen], blur) * seen**0.5
    fits = np.sqrt(chances[chosen] * chances.sum(1)) * seen * ease[chosen] ** 0.25
    # Hidden points count twice: a tail end can pass for a head, but then the rest is missing.
    match = float(np.average([fits, seen], 1, model.body.steadiness**0.25).prod())
    return Pose(places[chosen], trust, spreads[chosen], seen, max(match, 1e-6))


def _overlaps(places: Floats, reach: float) -> Floats:
    """(keypoints, candidates, other keypoints, candidates): near 1 where two share a place."""
    flat, shape = places.reshape(-1, 2), places.shape[:2]
    near = agreement(cdist(flat, flat), reach).reshape(*shape, *shape)
    return near * ~np.eye(len(places), dtype=bool)[:, None, :, None]


def _claims(overlaps: Floats, chances: Floats) -> Floats:
    """How strongly some other keypoint claims each candidate's place."""
    return np.einsum("acbd,bd->acb", overlaps, chances).max(-1).clip(0, 1)


def _trust(belief: Floats, peaked: Floats, ease: Floats, claim: Floats, blur: Floats) -> Floats:
    """A logistic model of whether a choice is right. docs/benchmarks.md says how it was set."""
    odds = logit(np.clip([belief, peaked], 1e-3, 1 - 1e-3))
    return expit(
        0.4 * odds[0]
        + 0.35 * odds[1]
        + 1.5 * np.log(ease + 1e-3)
        - 2.5 * claim
        - np.log(blur)
        + 1.5
    )


def agreement(gaps: Floats, reach: Floats | float) -> Floats:
    """Near 1 for two places well within `reach` of each other, and near 0 well beyond."""
    return np.exp(-((gaps / reach) ** 2) / 2)
