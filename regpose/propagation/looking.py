"""Asking the selectors about a frame: at one animal's place, or anywhere in the picture."""

from collections.abc import Iterable

import numpy as np

from regpose.geometry import Floats, length
from regpose.propagation.model import PoseModel
from regpose.propagation.poses import Frame, Given, Look, Pose
from regpose.propagation.sighting import read_sighting

# Shares of the usual match.
LOST_BELOW, FOUND_ABOVE, SHAKY_BELOW = 0.12, 0.35, 0.6

BETTER = 1.2
"""How much better a pose must match to replace the one at hand."""

_SAME_SHIFT, _SAME_TURN = 0.12, np.radians(15)  # within which a view serves as well as another
_SAME_ANIMAL = 0.2  # of the body's size, between the steady points of two poses


def earlier_look(model: PoseModel, frame: Frame, turn: complex, shift: complex) -> Look | None:
    near = (
        look
        for look in reversed(frame.looks)
        if abs(look.shift - shift) < _SAME_SHIFT * model.body.size
        and abs(np.angle(look.turn / turn)) < _SAME_TURN
    )
    return next(near, None)


def place_of(model: PoseModel, pose: Pose) -> tuple[complex, complex]:
    turn, shift = model.body.place(pose.positions, pose.trust + 0.01)
    return complex(turn), complex(shift)


def sight(
    model: PoseModel,
    frame: Frame,
    place: tuple[complex, complex],
    expected: Pose | None = None,
    given: Given | None = None,
    *,
    closely: bool = False,
) -> Pose:
    """The animal at this (turn, shift) place. If it sits askew in the view, look once more."""
    assert model.spotter is not None
    poses: list[Pose] = []
    for _ in range(2):
        look = None if closely else earlier_look(model, frame, *place)
        if look is None:
            (sighting,) = model.spotter.look(frame.picture, [place], closely=closely)
            frame.looks.append(look := Look(*place, sighting))
        poses.append(read_sighting(model, look.sighting, look.turn, expected, given))
        place = place_of(model, poses[-1])
        if poses[-1].match < 0.02 or earlier_look(model, frame, *place):
            break
    return max(poses, key=lambda pose: pose.match)


def right_way_round(
    model: PoseModel, frame: Frame, pose: Pose, place: tuple[complex, complex]
) -> Pose:
    """The pose, or the one facing the other way if that matches clearly better."""
    if not model.body.turns:
        return pose
    other = sight(model, frame, (-place[0], place[1]))
    return other if other.match > BETTER * pose.match else pose


def search(model: PoseModel, frame: Frame, count: int) -> list[Pose]:
    """All that look like animals in the frame, the best first. It stops at `count` clear ones."""
    if model.finder is None:
        return [sight(model, frame, (1, 0))]
    if frame.found is None:
        found: list[Pose] = []
        clear = SHAKY_BELOW * model.usual_match
        for turn, shift in model.finder.find(frame.picture, count + 2):
            pose = right_way_round(model, frame, sight(model, frame, (turn, shift)), (turn, shift))
            if pose.match < clear and len(found) < count and model.body.turns:
                across = sight(model, frame, (1j * turn, shift))
                across = right_way_round(model, frame, across, (1j * turn, shift))
                pose = max(pose, across, key=lambda pose: pose.match)
            found.append(pose)
            if sum(pose.match >= clear for pose in distinct(model, found)) >= count:
                break
        frame.found = distinct(model, found)
    return frame.found


def distinct(model: PoseModel, poses: Iterable[Pose], taken: Iterable[Pose] = ()) -> list[Pose]:
    """The best pose of each animal, the best first, without the animals that are `taken`."""
    kept = list(taken)
    start = len(kept)
    for pose in sorted(poses, key=lambda pose: -pose.match):
        if not any(same_animal(model, pose, other) for other in kept):
            kept.append(pose)
    return kept[start:]


def same_animal(model: PoseModel, one: Pose, other: Pose) -> bool:
    """Whether two poses lie on one body, even if they face opposite ways."""
    limit = _SAME_ANIMAL * model.body.size
    centres = np.subtract(*(np.average(p.positions, 0, p.seen + 1e-3) for p in (one, other)))
    return bool(gap(model, one.positions, other.positions) < limit or length(centres) < 0.7 * limit)


def gap(model: PoseModel, one: Floats, other: Floats) -> Floats:
    """The mean distance between (..., keypoints, ndim) poses' points; NaN if they share none."""
    distances = length(one - other)
    weights = np.isfinite(distances) * model.body.steadiness
    with np.errstate(invalid="ignore"):
        return np.nansum(distances * weights, -1) / weights.sum(-1)
