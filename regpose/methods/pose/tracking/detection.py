"""Detecting poses at given places, in batches."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from regpose.methods.pose.body import Place
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.selector.keypoint_detector import Heatmaps, KeypointCandidates
from regpose.methods.pose.tracking.association import choose_poses
from regpose.methods.pose.tracking.poses import Detection, Frame, FrameLabels, Pose

# Shares of the model's usual match.
LOST_BELOW, FOUND_ABOVE, POOR_BELOW = 0.12, 0.35, 0.6

BETTER = 1.2
"""How much better a pose must match to replace the one at hand."""

# Within these, a view serves as well as one that is centred on the animal.
_SAME_TRANSLATION, _SAME_ROTATION = 0.12, np.radians(15)
_HOPELESS = 0.02  # a match at which the pose says nothing of where to look next


class Request(NamedTuple):
    frame: Frame
    place: Place
    expected: Pose | None = None
    given: FrameLabels | None = None


def places_of(model: GroupModel, poses: Sequence[Pose]) -> list[Place]:
    if not poses:
        return []
    weights = np.array([(pose.p_correct + 0.01) * (pose.p_visible + 0.02) for pose in poses])
    fields = model.body.places(np.array([pose.positions for pose in poses]), weights)
    return list(map(Place, *(each.tolist() for each in fields)))


def place_of(model: GroupModel, pose: Pose) -> Place:
    return places_of(model, [pose])[0]


def cached_detection(model: GroupModel, frame: Frame, place: Place) -> Detection | None:
    return next((d for d in reversed(frame.detections) if _near(model, d.place, place)), None)


def detect_poses(model: GroupModel, requests: Sequence[Request]) -> list[Pose]:
    """Return the animal at each place. One that lies off its view's centre is detected again."""
    poses = detect_once(model, requests)
    again = {
        row: request._replace(place=place)
        for row, (request, place) in enumerate(zip(requests, places_of(model, poses), strict=True))
        if poses[row].match > _HOPELESS and not _near(model, request.place, place)
    }
    for row, pose in zip(again, detect_once(model, list(again.values())), strict=True):
        poses[row] = max(poses[row], pose, key=lambda each: each.match)
    return poses


def detect_pose(model: GroupModel, request: Request) -> Pose:
    return detect_poses(model, [request])[0]


def right_way_round(model: GroupModel, frame: Frame, pose: Pose) -> Pose:
    """Return the pose, or the one facing the other way if that matches clearly better."""
    place = place_of(model, pose)
    if not (model.body.turns or model.body.upright):
        return pose
    opposite = place.reversed() if model.body.turns else place.facing_away()
    (other,) = detect_once(model, [Request(frame, opposite)])
    return other if other.match > BETTER * pose.match else pose


def two_views(model: GroupModel, requests: Sequence[Request]) -> list[tuple[Detection, Heatmaps]]:
    """Return a detection near each place, and a second view to average it with."""
    assert model.keypoint_detector is not None
    crops = [(request.frame.image, request.place) for request in requests]
    seconds = model.keypoint_detector.heatmaps(crops, second_view=True)
    return list(zip(_detections(model, requests), seconds, strict=True))


def averaged_pose(
    model: GroupModel,
    place: Place,
    views: tuple[Heatmaps, Heatmaps],
    expected: Pose | None = None,
    given: FrameLabels | None = None,
) -> Pose:
    assert model.keypoint_detector is not None
    candidates = model.keypoint_detector.averaged(*views)
    return choose_poses(model, candidates, [place], [expected], [given], two_views=True)[0]


def refine(model: GroupModel, requests: Sequence[Request], poses: Sequence[Pose]) -> list[Pose]:
    """Detect found animals once more, from the mean heatmaps of two views."""
    return [
        replace(
            averaged_pose(model, first.place, (first.heatmaps, second), *request[2:]),
            p_instance=pose.p_instance,
        )
        for request, pose, (first, second) in zip(
            requests, poses, two_views(model, requests), strict=True
        )
    ]


def detect_once(model: GroupModel, requests: Sequence[Request]) -> list[Pose]:
    """Return the animal in the view of each place, wherever in the view it lies."""
    if not requests:
        return []
    found = _detections(model, requests)
    candidates = KeypointCandidates(
        *map(np.array, zip(*(d.candidates for d in found), strict=True))
    )
    expected, given = [r.expected for r in requests], [r.given for r in requests]
    return choose_poses(model, candidates, [each.place for each in found], expected, given)


def _detections(model: GroupModel, requests: Sequence[Request]) -> list[Detection]:
    """Return each request's cached detection, running the network once for all that lack one."""
    detector = model.keypoint_detector
    assert detector is not None
    found = {row: cached_detection(model, *request[:2]) for row, request in enumerate(requests)}
    rows = [row for row, detection in found.items() if detection is None]
    heatmaps = detector.heatmaps([(requests[row].frame.image, requests[row].place) for row in rows])
    candidates = [
        KeypointCandidates(*item)
        for _, alike in groupby(heatmaps, lambda each: each.log_maps.shape)
        for item in zip(*detector.candidates(list(alike)), strict=True)
    ]
    for row, maps, peaks in zip(rows, heatmaps, candidates, strict=True):
        found[row] = detection = Detection(requests[row].place, maps, peaks)
        requests[row].frame.detections.append(detection)
    return [detection for detection in found.values() if detection is not None]


def _near(model: GroupModel, one: Place, other: Place) -> bool:
    return (
        one.flipped == other.flipped
        and abs(one.translation - other.translation) < _SAME_TRANSLATION * model.body.size
        and abs(one.rotation - other.rotation) < _SAME_ROTATION
    )
