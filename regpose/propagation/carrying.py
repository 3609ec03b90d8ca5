"""Carrying a pose from frame to frame by registration."""

from dataclasses import replace

import numpy as np

from regpose.geometry import Floats, length, rotated
from regpose.pictures import Picture
from regpose.propagation.model import PoseModel
from regpose.propagation.poses import Given, Key, Motion, Pose
from regpose.propagation.sighting import agreement
from regpose.registration.guesses import implied_flow
from regpose.registration.problem import SPRING_FORMS, AnyProblem, Problem

LABEL_SPREAD = 0.02  # of a patch: how far off a person's label is taken to be

_SPRING_FORCE = 0.5  # correlation that a stiff spring costs when stretched by one patch
_MOMENTUM = 0.8
_LOST_CHANGE = 0.35  # loss of correlation at which a point has probably slipped off its feature
_LOST_CHANGE_UNCHECKED = 0.15  # the same with no selector, where slips are never put right
_LOST_STRAIN = 0.3  # of a patch: the stretch of a stiff spring that suggests the same
_MOST_PULL = 20.0


def anchored(model: PoseModel, picture: Picture, pose: Pose, before: Pose | None = None) -> Pose:
    """The pose with this frame as its key. It keeps the velocity that it had `before`."""
    zeros = np.zeros(len(pose.positions))
    templates = model.registrar.templates(picture, pose.positions, zeros)
    brightness = model.registrar.brightness(picture, pose.positions)
    key = Key(pose.at_rest(), templates, _problem(model, pose, brightness))
    still = np.zeros(pose.positions.shape[1])
    velocity = before.motion.velocity if before and before.motion else still
    return replace(pose, motion=Motion(key, 0, zeros, velocity, brightness, zeros))


def moved(model: PoseModel, pose: Pose, positions: Floats) -> Pose:
    """The pose with its key, but starting from other positions."""
    assert pose.motion is not None
    turn = model.body.place(positions)[0] / model.body.place(pose.motion.key.pose.positions)[0]
    angles = np.full(len(positions), np.angle(turn))
    return replace(pose, positions=positions, motion=replace(pose.motion, angles=angles))


def carry(model: PoseModel, picture: Picture, pose: Pose, given: Given | None = None) -> Pose:
    """Register the pose's key to the next picture, starting from where the pose is heading."""
    assert pose.motion is not None
    motion, key = pose.motion, pose.motion.key
    guess, angles = pose.positions + _MOMENTUM * motion.velocity, motion.angles
    problem = key.problem._replace(brightness=motion.brightness)
    if given is not None and given.placed.any():
        guess, turn = implied_flow(pose.positions, given.positions, given.placed)
        angles, problem = (
            angles + turn * problem.rotation,
            problem._replace(free=1.0 - given.placed),
        )
    if model.settings.spring_form == "displacement":
        problem = problem._replace(rest=rotated(problem.rest, np.median(angles)))
    if not model.settings.descriptors:
        return replace(key.pose, positions=guess, trust=0.5 * key.pose.trust, motion=motion)
    fit = model.registrar.register(picture, problem, key.templates, guess, angles)
    change, age = (1 - fit.correlation).clip(0, 1), motion.age + 1
    steady = model.body.steadiness * (key.pose.seen + 0.01)
    velocity = steady @ (fit.positions - pose.positions) / steady.sum()
    lost_change = _LOST_CHANGE if model.spotter else _LOST_CHANGE_UNCHECKED
    drift = model.patch_px**2 * (0.05 * change + 1e-5 * min(age, 100))
    return Pose(
        fit.positions,
        key.pose.trust * agreement(change, lost_change) * _ease(model, problem, fit.positions),
        np.sqrt(key.pose.spread**2 + drift),
        key.pose.seen,
        pose.match,
        Motion(key, age, fit.angles, velocity, fit.brightness, change),
    )


def reconcile(model: PoseModel, picture: Picture, sighted: Pose, carried: Pose) -> Pose:
    """Fit to the detections and to the last key's descriptors at once, where the two agree."""
    assert carried.motion is not None
    if not model.settings.descriptors:
        return sighted
    gaps = length(sighted.positions - carried.positions)
    same = agreement(gaps, 2 * np.hypot(sighted.spread, carried.spread))
    pull = same * carried.trust * np.minimum((sighted.spread / carried.spread) ** 2, _MOST_PULL)
    problem = _problem(model, sighted, carried.motion.brightness)
    problem = problem._replace(pull=pull, strength=np.maximum(sighted.trust, 0.1))
    templates, angles = carried.motion.key.templates, carried.motion.angles
    share = (pull / (1 + pull))[:, None]
    start = sighted.positions + share * (carried.positions - sighted.positions)
    fit = model.registrar.register(picture, problem, templates, start, angles, fine_only=True)
    trust = np.maximum(sighted.trust, (sighted.trust + same * carried.trust) / 2)
    spread = np.where(same > 0.5, np.minimum(sighted.spread, carried.spread), sighted.spread)
    return replace(sighted, positions=fit.positions, trust=trust, spread=spread)


def as_given(model: PoseModel, pose: Pose, given: Given | None) -> Pose:
    """The pose with a person's word on each point that they placed or hid."""
    if given is None:
        return pose
    return replace(
        pose,
        positions=np.where(given.placed[:, None], given.positions, pose.positions),
        trust=np.where(given.placed, 1.0, pose.trust),
        spread=np.where(given.placed, LABEL_SPREAD * model.patch_px, pose.spread),
        seen=np.where(given.placed, 1.0, pose.seen * ~given.hidden),
        match=max(pose.match, model.usual_match * given.placed.any()),
    )


def _ease(model: PoseModel, problem: AnyProblem, positions: Floats) -> Floats:
    """Near 1 for a point whose springs are as long as they were on the key frame."""
    stretch = length(positions[problem.neighbours] - positions[:, None]) - length(problem.rest)
    strain = (model.springs.stiffness * np.abs(stretch)).max(1)
    return agreement(strain, _LOST_STRAIN * model.patch_px)


def _problem(model: PoseModel, pose: Pose, brightness: Floats) -> AnyProblem:
    """The fit whose springs are at rest in this pose, with no detection yet."""
    settings, springs, count = model.settings, model.springs, len(pose.positions)
    return Problem(
        free=np.ones(count),
        # A hidden point's descriptor shows whatever hides it, so its springs must carry it.
        pull=np.maximum(pose.seen, 0.02),
        neighbours=springs.neighbours,
        stiffness=springs.stiffness * (settings.spring_stiffness * _SPRING_FORCE / model.patch_px),
        rest=pose.positions[springs.neighbours] - pose.positions[:, None],
        axis_px=model.axis_px,
        peaks=pose.positions,
        strength=np.zeros(count),
        brightness=brightness,
        peak_width=model.patch_px / 6,
        spring_form=SPRING_FORMS.index(settings.spring_form),
        rotation=settings.rotation,
    )
