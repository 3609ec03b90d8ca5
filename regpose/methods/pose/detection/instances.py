"""Detecting the animals at given places, in batches."""

import cmath
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regpose.core.geometry import Floats, as_complex, as_points
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import ENOUGH_TO_FACE, Place, Places
from regpose.methods.pose.confidence import sharp_sigma
from regpose.methods.pose.detection.association import Choice, associate
from regpose.methods.pose.detection.evidence import fit_rigidly
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import Candidates, FrameLabels, Instance, Pose
from regpose.methods.pose.stages import EvidenceKind


class Request(NamedTuple):
    """Where to look for one animal, and its labels in that image, if it has any."""

    image: PreprocessedFrame
    place: Place
    given: FrameLabels | None = None


def detect_once(model: GroupModel, requests: Sequence[Request]) -> list[Instance]:
    """Return the animal in the view of each place, wherever in the view it lies."""
    if not requests:
        return []
    crops = [model.detector.crop(request.image, request.place) for request in requests]
    candidates = model.detector.detect(crops, model.parameters.detection)
    return instances_from(model, requests, candidates, "one view")


def detect_centred(model: GroupModel, requests: Sequence[Request]) -> list[Instance]:
    """Like `detect_once`, but an animal that lies off its view's centre is detected again."""
    return recentre(model, requests, detect_once(model, requests))


def recentre(
    model: GroupModel, requests: Sequence[Request], instances: Sequence[Instance]
) -> list[Instance]:
    """Detect each animal that lay off its view's centre again, and keep the better match."""
    again = {
        row: request._replace(place=each.place)
        for row, (request, each) in enumerate(zip(requests, instances, strict=True))
        if each.match > model.parameters.detection.hopeless_match
        and not is_near(model, each.view_place, each.place)
    }
    best = list(instances)
    for row, instance in zip(again, detect_once(model, list(again.values())), strict=True):
        best[row] = max(best[row], instance, key=lambda each: each.match)
    return best


def view_places(model: GroupModel, instance: Instance) -> tuple[Place, Place]:
    """Return where to take two views of an animal. The one that found it serves, if it is near."""
    is_kept = model.detector.seen is not None and is_near(
        model, instance.view_place, instance.place
    )
    return instance.view_place if is_kept else instance.place, instance.place


def detect_in_two_views(
    model: GroupModel, requests: Sequence[Request], found: Sequence[Instance] = ()
) -> list[Instance]:
    """Like `detect_once`, but from the mean heatmaps of two views, which is more accurate.

    `found` are the same animals as a search found them.
    """
    detector, parameters = model.detector, model.parameters.detection
    places = [view_places(model, x) for x in found] or [(x.place, x.place) for x in requests]
    asked = [(x.image, *both) for x, both in zip(requests, places, strict=True)]
    pairs = detector.two_views(asked, parameters)
    candidates = [detector.average(*pair, parameters) for pair in pairs]
    return instances_from(model, requests, candidates, "two views")


def detect_labelled(
    model: GroupModel, image: PreprocessedFrame, given: FrameLabels, zoom: float
) -> Instance:
    """Return the animal on which a person has placed at least one point."""
    places = [model.body.place(given.positions, zoom)]
    if given.placed.sum() == 1 and (model.body.turns or model.body.upright):
        # One point says nothing of the heading, so the network must.
        (index,) = np.flatnonzero(given.placed)
        turned = [*places, opposite(model, places[0]), *sideways(model, places[0])]
        offsets = mean_poses(model, Places.of(turned))[:, index] - as_complex(
            given.positions[index]
        )
        pairs = zip(turned, offsets.tolist(), strict=True)
        places = [each._replace(translation=each.translation - offset) for each, offset in pairs]
    elif model.body.upright and given.placed.mean() < ENOUGH_TO_FACE:
        # A part of the body may fit either facing.
        other = model.body.facings(given.positions / zoom)[0][int(not places[0].flipped)]
        places.append(places[0].facing_away()._replace(translation=complex(zoom * other)))
    found = detect_centred(model, [Request(image, place, given) for place in places])
    best = max(found, key=lambda each: each.match)
    return replace(best, match=max(best.match, model.usual_match))


def instances_from(
    model: GroupModel,
    requests: Sequence[Request],
    candidates: Sequence[Candidates],
    kind: EvidenceKind,
) -> list[Instance]:
    """Return the instance that best fits each request's candidates."""
    if not requests:
        return []
    views = Places.of([request.place for request in requests])
    boxes, given = [each.image.box for each in requests], [each.given for each in requests]
    choice = associate(model, Candidates.stacked(candidates), views, boxes, given).choose()
    poses, evidence = poses_from(model, choice, views, kind)
    for row, labels in enumerate(given):
        if labels is not None:
            poses.p_correct[row, labels.placed] = poses.p_visible[row, labels.placed] = 1
            poses.positions[row, labels.placed] = labels.positions[labels.placed]
            poses.p_visible[row, labels.hidden] = 0
    places = _places(model, poses, views).items()
    matches, shares = choice.matches.tolist(), choice.shares_in_frame.tolist()
    return [
        Instance(poses[n], places[n], matches[n], shares[n], each.place, candidates[n], evidence[n])
        for n, each in enumerate(requests)
    ]


def poses_from(
    model: GroupModel, choice: Choice, views: Places, kind: EvidenceKind
) -> tuple[Pose, Floats]:
    """Return a batch of poses and their evidence, in the skeleton's order of keypoints."""
    points, (p_correct, p_visible) = choice.points, model.confidence.judge(choice.evidence, kind)
    if (far := model.body.far_side).size and model.body.flip_order.size:
        # No reference shows these, so the best estimate is where their near twins are.
        points = points.copy()
        points[:, far], p_correct[:, far] = points[:, model.body.flip_order[far]], 0.1
    at = np.arange(len(points))[:, None], model.body.orders(views.flipped)
    sigma = sharp_sigma(kind) * choice.blur[at]
    if model.label_sigmas is not None:
        sigma = np.hypot(sigma, model.label_sigmas * views.zoom[:, None])
    pose = Pose(as_points(points[at]), p_correct[at], sigma, p_visible[at])
    return pose, choice.evidence[at]


def mean_poses(model: GroupModel, places: Places) -> np.ndarray:
    """Return the mean pose at each place, as (batch, keypoints) complex numbers."""
    return places.to_frame(model.body.points[model.body.orders(places.flipped)])


def is_near(model: GroupModel, one: Place, other: Place) -> bool:
    """Whether a view of one place serves as well as a view of the other."""
    parameters = model.parameters.detection
    shift = abs(one.translation - other.translation) / (model.body.size * one.zoom)
    turn = abs(cmath.phase(one.rotation / other.rotation))
    return one.flipped == other.flipped and shift < parameters.near and turn < parameters.near_turn


def opposite(model: GroupModel, place: Place) -> Place:
    """Return the place of an animal that lies here, and faces the other way."""
    return place.reversed() if model.body.turns else place.facing_away()


def sideways(model: GroupModel, place: Place) -> list[Place]:
    """Return the place turned by a quarter each way, if the body can turn."""
    quarters = (1j, -1j) if model.body.turns else ()
    return [place._replace(rotation=place.rotation * quarter) for quarter in quarters]


def _places(model: GroupModel, poses: Pose, views: Places) -> Places:
    """Return where the poses lie. With few sure points, that stays near where the view was."""
    weights, prior = poses.p_correct * poses.p_visible, model.parameters.detection.view_prior
    points = weights * as_complex(poses.positions) + prior * mean_poses(model, views)
    points, weights, body = points / (weights + prior), weights + prior, model.body
    if not body.turns:
        return body.places(as_points(points), weights, views.zoom, views.flipped)
    zoom = views.zoom  # The compiled fit is far quicker, and these points are never NaN.
    rotation, centre = fit_rigidly(
        body.points, points / zoom[:, None], weights * body.rigidity_weights
    )
    return Places(rotation, zoom * centre, np.zeros(len(points), bool), zoom)
