"""Searching a whole frame for animals."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from regpose.imaging.geometry import Floats, length
from regpose.methods.pose.body import Place
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.selector.instance_detector import Proposal
from regpose.methods.pose.tracking import detection
from regpose.methods.pose.tracking.detection import Request
from regpose.methods.pose.tracking.poses import Frame, Pose

_SAME_ANIMAL = 0.2  # of the body's size, between the rigid points of two poses
_WORTH_A_LOOK = 0.1  # the instance probability, in a crowd
_PRESENT = 0.13  # the instance probability times the share of the usual match
_UNSURE_HEADING = 0.15  # the share of the probability that faces the opposite way
_FLIPPED_RIG = 1.5  # how much better a fixed animal must match when mirrored


def search(model: GroupModel, frame: Frame, count: int, taken: Sequence[Pose] = ()) -> list[Pose]:
    """Return what looks like an animal, the best first, until there are `count` clear ones.

    Animals that are `taken` are left out, and do not count.
    """
    if model.instance_detector is None:
        return [_fixed_pose(model, frame)]
    if frame.proposals is None:
        frame.proposals = model.instance_detector.find(frame.image, count + len(taken) + 3)
    centres = [place.translation for place in detection.places_of(model, taken)]
    reach = 0.7 * _SAME_ANIMAL * model.body.size
    free = [
        p for p in frame.proposals if all(abs(p.place.translation - c) > reach for c in centres)
    ]
    if model.count_varies:
        likely = [proposal for proposal in free if proposal.probability > _WORTH_A_LOOK]
        return distinct(model, _best_poses(model, frame, likely), taken)
    found = distinct(model, _best_poses(model, frame, free[:count]), taken)
    for proposal in free[count:]:
        if sum(not is_poor(model, pose) for pose in found) >= count:
            break
        found = distinct(model, [*found, *_best_poses(model, frame, [proposal])], taken)
    return found


def is_poor(model: GroupModel, pose: Pose) -> bool:
    return pose.match < detection.POOR_BELOW * model.usual_match


def is_animal(model: GroupModel, pose: Pose) -> bool:
    """Whether a pose that a search found is an animal, rather than clutter or an empty frame."""
    if model.instance_detector is None or score(model, pose) >= _PRESENT:
        return True
    # Where every labelled frame has the same animals, one weak sign of them is enough.
    plausible = pose.match >= detection.LOST_BELOW * model.usual_match or pose.p_instance > 0.5
    return plausible and not model.count_varies


def score(model: GroupModel, pose: Pose) -> float:
    return (pose.p_instance + 0.05) * min(pose.match / model.usual_match, 1.5)


def distinct(model: GroupModel, poses: Iterable[Pose], taken: Iterable[Pose] = ()) -> list[Pose]:
    """Return the best pose of each animal, the best first, without the animals that are `taken`."""
    kept = list(taken)
    start = len(kept)
    for pose in sorted(poses, key=lambda pose: -pose.match * (pose.p_instance + 0.05) ** 0.5):
        if not same_animal(model, pose, kept):
            kept.append(pose)
    return kept[start:]


def same_animal(model: GroupModel, pose: Pose, others: Sequence[Pose]) -> bool:
    """Whether the pose lies on the same body as any of the others, even facing the other way."""
    if not others:
        return False
    positions = np.array([each.positions for each in (pose, *others)])
    weights = np.array([each.p_visible + 1e-3 for each in (pose, *others)])[..., None]
    centres, limit = (positions * weights).sum(1) / weights.sum(1), _SAME_ANIMAL * model.body.size
    close = gap(model, positions[0], positions[1:]) < limit
    return bool((close | (length(centres[1:] - centres[0]) < 0.7 * limit)).any())


def gap(model: GroupModel, one: Floats, other: Floats) -> Floats:
    """Return the mean distance between (..., keypoints, ndim) poses; NaN if they share no point."""
    distances = length(one - other)
    weights = np.isfinite(distances) * model.body.rigidity_weights
    with np.errstate(invalid="ignore"):
        return np.nansum(distances * weights, -1) / weights.sum(-1)


def _fixed_pose(model: GroupModel, frame: Frame) -> Pose:
    pose = detection.detect_pose(model, Request(frame, Place()))
    if not (model.body.flip_order.size and is_poor(model, pose)):
        return pose
    mirrored = detection.detect_pose(model, Request(frame, Place().facing_away()))
    return mirrored if mirrored.match > _FLIPPED_RIG * pose.match else pose


def _best_poses(model: GroupModel, frame: Frame, proposals: Sequence[Proposal]) -> list[Pose]:
    """Return the pose at each proposal, trying other headings where that is poor or unsure."""
    detect = detection.detect_once if model.is_crowd else detection.detect_poses
    poses = detect(model, [Request(frame, each.place) for each in proposals])
    for attempt in range(2 if model.body.turns else int(model.body.upright)):
        tries = [
            (row, place)
            for row, each in enumerate(proposals)
            if (not attempt and each.reversed_share > _UNSURE_HEADING)
            # In a crowd, an animal matches poorly because it is partly covered.
            or (is_poor(model, poses[row]) and not model.count_varies)
            for place in _other_headings(model, each.place, attempt)
        ]
        others = detect(model, [Request(frame, place) for _, place in tries])
        for (row, _), other in zip(tries, others, strict=True):
            # The instance detector's opinion of the heading counts too, if only a little.
            share = proposals[row].reversed_share
            if other.match * ((share + 0.05) / (1.05 - share)) ** 0.1 > poses[row].match:
                poses[row] = other
    pairs = zip(poses, proposals, strict=True)
    return [replace(pose, p_instance=proposal.probability) for pose, proposal in pairs]


def _other_headings(model: GroupModel, place: Place, attempt: int) -> list[Place]:
    if attempt:
        return [place._replace(rotation=place.rotation * quarter) for quarter in (1j, -1j)]
    return [place.reversed() if model.body.turns else place.facing_away()]
