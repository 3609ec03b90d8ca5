"""From the network's candidates to poses: the springs choose one candidate for each keypoint."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from regpose.imaging.geometry import Floats, as_complex, as_points, length
from regpose.methods.pose import confidence
from regpose.methods.pose.body import Place
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.selector.dataset import PEAK_PX
from regpose.methods.pose.selector.keypoint_detector import KeypointCandidates
from regpose.methods.pose.tracking.poses import FrameLabels, Pose

_MISSED = 0.02  # the probability that the heatmap has no peak at all where the keypoint is
_MOST_ODDS = 0.5  # Any more keeps a point on a wrong peak from frame to frame.
# The network has learned the usual shape too, so springs at full strength would count it twice.
_SPRINGS_SAY, _SPRINGS_SAY_FIXED = 0.1, 0.5
_SAME_PEAK_PX = 4.0  # in the view
_CONTESTED = 0.01  # the least loss of probability that is worth choosing again for
_YIELDING = 0.8  # the share of its probability that a candidate loses to a sure rival


def choose_poses(
    model: GroupModel,
    candidates: KeypointCandidates,
    places: Sequence[Place],
    expected: Sequence[Pose | None],
    given: Sequence[FrameLabels | None],
    *,
    two_views: bool = False,
) -> list[Pose]:
    """Return the pose that best fits each item of a batch of candidates.

    An `expected` pose can tip a choice, but adds nothing to `p_correct`, which rests on this frame
    alone. `given` points are fixed, and pull on the others through the springs.
    """
    assert model.keypoint_detector is not None
    pixel = 1 / model.keypoint_detector.framing.scale
    orders = np.array([model.body.order(place.flipped) for place in places])
    candidates, favour = _with_priors(candidates, orders, expected, given, pixel)
    points, probabilities, widths, p_visible, least = candidates
    belief, ease, claims = _beliefs(model, candidates, places, pixel)

    rows = np.arange(len(places))[:, None]
    chosen = rows, np.arange(orders.shape[1]), (belief * favour).argmax(-1)
    blur = np.maximum(widths[chosen] / (PEAK_PX * pixel), 0.9) ** 1.5
    peaked = probabilities.sum(-1)
    # Without the springs, parts of two animals would match as well as one whole animal.
    fits = np.sqrt(probabilities[chosen] * peaked) * p_visible * ease[chosen] ** 0.25
    matches = _matches(model, fits, p_visible)
    evidence = np.stack(
        np.broadcast_arrays(
            1.0,
            _log_odds(belief[chosen]),
            _log_odds(peaked),
            np.log(ease[chosen] + 1e-3),
            claims[chosen],
            np.log(blur),
            np.log(least[chosen] + 1e-2),
            _log_odds(p_visible),
            np.log(matches + 1e-2)[:, None],
            _log_odds(model.visible_rates),
        ),
        -1,
    )
    judged = expit(evidence @ confidence.weights("two views" if two_views else "one view"))
    positions = points[chosen]
    if (far := model.body.far_side).size and model.body.flip_order.size:
        # No reference shows these, so the best estimate is where their near twins are.
        positions[:, far], judged[:, far, 0] = positions[:, model.body.flip_order[far]], 0.1
    sigma = confidence.sharp_sigma() * pixel * blur
    fields = positions, judged[..., 0], sigma, judged[..., 1], evidence
    named = zip(matches.tolist(), *(each[rows, orders] for each in fields), strict=True)
    return [
        Pose(xy, p_correct, sigma, visible, match, evidence=own)
        for match, xy, p_correct, sigma, visible, own in named
    ]


def agreement(gaps: Floats, reach: Floats | float) -> Floats:
    """Return about 1 for distances well within `reach`, and about 0 well beyond it."""
    return np.exp(-np.minimum((gaps / reach) ** 2, 60) / 2)


def _with_priors(
    candidates: KeypointCandidates,
    orders: np.ndarray,
    expected: Sequence[Pose | None],
    given: Sequence[FrameLabels | None],
    pixel: float,
) -> tuple[KeypointCandidates, Floats]:
    """Add each expected position as one more candidate, and fix the given points.

    Also returns the factor by which each candidate is favoured for lying where it is expected.
    """
    points, probabilities, widths, least = (
        np.concatenate([each, each[:, :, :1]], 2)
        for each in (*candidates[:3], candidates.least_probabilities)
    )
    probabilities[..., -1] = least[..., -1] = 0
    favour, p_visible = np.ones_like(probabilities), candidates.p_visible.copy()
    if rows := [row for row, pose in enumerate(expected) if pose is not None]:
        poses = [(pose, orders[row]) for row, pose in enumerate(expected) if pose is not None]
        points[rows, :, -1] = [pose.positions[order] for pose, order in poses]
        p_correct = np.array([pose.p_correct[order] for pose, order in poses])
        nearness = agreement(length(points[rows] - points[rows, :, -1:]), _SAME_PEAK_PX * pixel)
        probabilities[rows, :, -1] = _MISSED * (1 - nearness[..., :-1].max(-1))
        odds = np.minimum(p_correct / (1.001 - p_correct), _MOST_ODDS)
        favour[rows] += odds[..., None] * nearness
    for row, labels in enumerate(given):
        if labels is not None:
            positions, placed, hidden = (each[orders[row]] for each in labels)
            points[row, placed] = positions[placed, None]
            p_visible[row] = np.where(placed, 1.0, p_visible[row] * ~hidden)
    return KeypointCandidates(points, probabilities, widths, p_visible, least), favour


def _beliefs(
    model: GroupModel, candidates: KeypointCandidates, places: Sequence[Place], pixel: float
) -> tuple[Floats, Floats, Floats]:
    """Return each candidate's posterior, its springs' ease, and other keypoints' claim on it."""
    points, probabilities = as_complex(candidates.points), candidates.probabilities
    p_visible, stiffness = candidates.p_visible, model.settings.spring_stiffness
    rotations, _, flipped = (np.array(each)[:, None, None] for each in zip(*places, strict=True))
    if model.body.turns:
        # The view may be turned a little off the body, which would strain every long spring.
        weights = probabilities[..., 0] * p_visible + 1e-6
        rotations = model.body.places(candidates.points[:, :, 0], weights)[0][:, None, None]
    aligned = points / rotations
    potentials = model.springs.potentials(
        as_points(np.where(flipped, aligned.conj(), aligned)), stiffness
    )
    say = _springs_say(model)
    potentials **= say
    belief, ease = model.springs.infer(potentials, probabilities, p_visible, stiffness)
    # Two keypoints seldom share a peak, so choose again, each giving way to a surer rival.
    overlaps = _overlaps(points, _SAME_PEAK_PX * pixel)
    left = 1 - _YIELDING * _claims(overlaps, belief * p_visible[..., None])
    if (probabilities * (1 - left)).max() > _CONTESTED:
        belief, ease = model.springs.infer(potentials, probabilities * left, p_visible, stiffness)
    return belief, ease ** (1 / say), _claims(overlaps, probabilities * p_visible[..., None])


def _springs_say(model: GroupModel) -> float:
    assert model.keypoint_detector is not None
    if not model.keypoint_detector.selector.shape.get("backbone", True):
        return 1.0  # Classical filters know little of the body, so the springs must.
    return _SPRINGS_SAY_FIXED if model.body.fixed else _SPRINGS_SAY


def _matches(model: GroupModel, fits: Floats, p_visible: Floats) -> Floats:
    """Return how much each item looks like a whole animal, from 0 to 1."""
    weights = model.body.rigidity_weights**0.25 * model.visible_rates
    weights = weights / weights.sum()
    # Hidden points count twice: a tail can pass for a head, but then the rest is missing.
    return np.maximum((fits @ weights) * (p_visible @ weights), 1e-6)


def _overlaps(points: np.ndarray, reach: float) -> Floats:
    """Return (batch, other keypoints, all candidates, their candidates): 1 where they coincide."""
    batch, count, _ = points.shape
    single = (points - points[:, :1, :1]).astype(np.complex64)
    gaps = single.reshape(batch, 1, -1, 1) - single[:, :, None]
    near = np.exp(-np.minimum((gaps.real**2 + gaps.imag**2) / np.float32(2 * reach**2), 30))
    near.reshape(batch, count, count, -1)[:, np.arange(count), np.arange(count)] = 0
    return near


def _claims(overlaps: Floats, probabilities: Floats) -> Floats:
    claimed = (overlaps @ probabilities.astype(np.float32)[..., None]).max(1)
    return claimed.reshape(probabilities.shape).clip(0, 1).astype(np.float64)


def _log_odds(probabilities: Floats) -> Floats:
    return logit(probabilities.clip(1e-3, 1 - 1e-3))
