"""Asking the selectors about a frame: at one animal's place, or anywhere in the image."""

from collections.abc import Iterable

import numpy as np

from regpose.imaging.geometry import Floats, length
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.tracking.association import choose_pose
from regpose.methods.pose.tracking.poses import Detection, Frame, FrameLabels, Pose

# Shares of the usual match.
LOST_BELOW, FOUND_ABOVE, SHAKY_BELOW = 0.12, 0.35, 0.6

BETTER = 1.2
"""How much better a pose must match to replace the one at hand."""

_SAME_SHIFT, _SAME_TURN = 0.12, np.radians(15)  # within which a view serves as well as another
_SAME_ANIMAL = 0.2  # of the body's size, between the steady points of two poses


def cached_detection(
    model: GroupModel, frame: Frame, rotation: complex, translation: complex
) -> Detection | None:
    near = (
        detect
        for detect in reversed(frame.detections)
        if abs(detect.translation - translation) < _SAME_SHIFT * model.body.size
        and abs(np.angle(detect.rotation / rotation)) < _SAME_TURN
    )
    return next(near, None)


def place_of(model: GroupModel, pose: Pose) -> tuple[complex, complex]:
    rotation, translation = model.body.place(pose.positions, pose.p_correct + 0.01)
    return complex(rotation), complex(translation)


def detect_pose(
    model: GroupModel,
    frame: Frame,
    place: tuple[complex, complex],
    expected: Pose | None = None,
    given: FrameLabels | None = None,
    *,
    closely: bool = False,
) -> Pose:
    """The animal at this (turn, shift) place. If it sits askew in the view, look once more."""
    assert model.keypoint_detector is not None
    poses: list[Pose] = []
    for _ in range(2):
        detect = None if closely else cached_detection(model, frame, *place)
        if detect is None:
            (candidates,) = model.keypoint_detector.detect(frame.image, [place], closely=closely)
            frame.detections.append(detect := Detection(*place, candidates))
        poses.append(choose_pose(model, detect.candidates, detect.rotation, expected, given))
        place = place_of(model, poses[-1])
        if poses[-1].match < 0.02 or cached_detection(model, frame, *place):
            break
    return max(poses, key=lambda pose: pose.match)


def right_way_round(
    model: GroupModel, frame: Frame, pose: Pose, place: tuple[complex, complex]
) -> Pose:
    """The pose, or the one facing the other way if that matches clearly better."""
    if not model.body.turns:
        return pose
    other = detect_pose(model, frame, (-place[0], place[1]))
    return other if other.match > BETTER * pose.match else pose


def search(model: GroupModel, frame: Frame, count: int) -> list[Pose]:
    """All that look like animals in the frame, the best first. It stops at `count` clear ones."""
    if model.instance_detector is None:
        return [detect_pose(model, frame, (1, 0))]
    if frame.found is None:
        found: list[Pose] = []
        clear = SHAKY_BELOW * model.usual_match
        for rotation, translation in model.instance_detector.find(frame.image, count + 2):
            pose = right_way_round(
                model,
                frame,
                detect_pose(model, frame, (rotation, translation)),
                (rotation, translation),
            )
            if pose.match < clear and len(found) < count and model.body.turns:
                across = detect_pose(model, frame, (1j * rotation, translation))
                across = right_way_round(model, frame, across, (1j * rotation, translation))
                pose = max(pose, across, key=lambda pose: pose.match)
            found.append(pose)
            if sum(pose.match >= clear for pose in distinct(model, found)) >= count:
                break
        frame.found = distinct(model, found)
    return frame.found


def distinct(model: GroupModel, poses: Iterable[Pose], taken: Iterable[Pose] = ()) -> list[Pose]:
    """The best pose of each animal, the best first, without the animals that are `taken`."""
    kept = list(taken)
    start = len(kept)
    for pose in sorted(poses, key=lambda pose: -pose.match):
        if not any(same_animal(model, pose, other) for other in kept):
            kept.append(pose)
    return kept[start:]


def same_animal(model: GroupModel, one: Pose, other: Pose) -> bool:
    """Whether two poses lie on one body, even if they face opposite ways."""
    limit = _SAME_ANIMAL * model.body.size
    centres = np.subtract(*(np.average(p.positions, 0, p.p_visible + 1e-3) for p in (one, other)))
    return bool(gap(model, one.positions, other.positions) < limit or length(centres) < 0.7 * limit)


def gap(model: GroupModel, one: Floats, other: Floats) -> Floats:
    """The mean distance between (..., keypoints, ndim) poses' points; NaN if they share none."""
    distances = length(one - other)
    weights = np.isfinite(distances) * model.body.rigidity_weights
    with np.errstate(invalid="ignore"):
        return np.nansum(distances * weights, -1) / weights.sum(-1)
