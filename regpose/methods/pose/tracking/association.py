"""From the selector's candidates to a pose: the springs choose."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit, logit

from regpose.imaging.geometry import Floats, length, rotated
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.selector.dataset import PEAK_PX
from regpose.methods.pose.selector.keypoint_detector import KeypointCandidates
from regpose.methods.pose.tracking.poses import FrameLabels, Pose

_SHARP_SIGMA = 1.3  # view pixels: the usual error under a peak as sharp as the selector was taught
_UNSEEN_CHANCE = 0.02  # that the map has no peak at all where the keypoint is
_MOST_ODDS = 20.0
_SAME_PEAK_PX = 4.0  # in the view
_YIELDING = 0.8  # the share of its chance that a candidate loses to a sure rival


def choose_pose(
    model: GroupModel,
    candidates: KeypointCandidates,
    rotation: complex,
    expected: Pose | None = None,
    given: FrameLabels | None = None,
) -> Pose:
    """The pose that best suits the maps, the springs, and any `expected` pose or `given` points.

    Its trust rests on this frame alone: being expected may tip a choice, but is no proof.
    """
    assert model.keypoint_detector is not None
    places, probabilities, widths, p_visible = candidates
    pixel = 1 / model.keypoint_detector.framing.scale
    sigmas = _SHARP_SIGMA * pixel * np.maximum(widths / (PEAK_PX * pixel), 0.9) ** 1.5
    favour = np.ones_like(probabilities)
    if expected is not None:
        places = np.concatenate([places, expected.positions[:, None]], 1)
        sigmas = np.column_stack([sigmas, np.maximum(expected.sigma, sigmas[:, 0])])
        nearness = agreement(length(places - expected.positions[:, None]), _SAME_PEAK_PX * pixel)
        probabilities = np.column_stack(
            [probabilities, _UNSEEN_CHANCE * (1 - nearness[:, :-1].max(1))]
        )
        odds = np.minimum(expected.p_correct / (1.001 - expected.p_correct), _MOST_ODDS)
        favour = 1 + odds[:, None] * nearness
    if given is not None:
        places = np.where(given.placed[:, None, None], given.positions[:, None], places)
        p_visible = np.where(given.placed, 1.0, p_visible * ~given.hidden)
    aligned, stiffness = rotated(places, -np.angle(rotation)), model.settings.spring_stiffness
    belief, _ = model.springs.choose(aligned, probabilities, p_visible, stiffness)
    # Two keypoints seldom share a peak, so choose again, each giving way to a surer rival.
    overlaps = _overlaps(places, _SAME_PEAK_PX * pixel)
    left = 1 - _YIELDING * _claims(overlaps, belief * p_visible[:, None])
    belief, ease = model.springs.choose(aligned, probabilities * left, p_visible, stiffness)
    claims = _claims(overlaps, probabilities * p_visible[:, None])
    chosen = np.arange(len(places)), (belief * favour).argmax(1)
    blur = sigmas[chosen] / (_SHARP_SIGMA * pixel)
    p_correct = (
        _p_correct(belief[chosen], probabilities.sum(1), ease[chosen], claims[chosen], blur)
        * p_visible**0.5
    )
    fits = np.sqrt(probabilities[chosen] * probabilities.sum(1)) * p_visible * ease[chosen] ** 0.25
    # Hidden points count twice: a tail end can pass for a head, but then the rest is missing.
    match = float(np.average([fits, p_visible], 1, model.body.rigidity_weights**0.25).prod())
    return Pose(places[chosen], p_correct, sigmas[chosen], p_visible, max(match, 1e-6))


def _overlaps(places: Floats, reach: float) -> Floats:
    """(keypoints, candidates, other keypoints, candidates): near 1 where two share a place."""
    flat, shape = places.reshape(-1, 2), places.shape[:2]
    near = agreement(cdist(flat, flat), reach).reshape(*shape, *shape)
    return near * ~np.eye(len(places), dtype=bool)[:, None, :, None]


def _claims(overlaps: Floats, probabilities: Floats) -> Floats:
    """How strongly some other keypoint claims each candidate's place."""
    return np.einsum("acbd,bd->acb", overlaps, probabilities).max(-1).clip(0, 1)


def _p_correct(belief: Floats, peaked: Floats, ease: Floats, claim: Floats, blur: Floats) -> Floats:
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
