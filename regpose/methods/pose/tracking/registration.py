"""Tracking a pose from frame to frame by registration."""

from dataclasses import replace

import numpy as np

from regpose.imaging.geometry import Floats, length, rotated
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.tracking.association import agreement
from regpose.methods.pose.tracking.poses import FrameLabels, Key, Motion, Pose
from regpose.registration.guesses import implied_flow
from regpose.registration.problem import SPRING_FORMS, AnyProblem, Problem
from regpose.registration.springs import Springs

LABEL_SIGMA = 0.02  # of a patch: how far off a person's label is taken to be

_SPRING_FORCE = 0.5  # correlation that a stiff spring costs when stretched by one patch
_MOMENTUM = 0.8
_LOST_CHANGE = 0.35  # loss of correlation at which a point has probably slipped off its feature
_LOST_CHANGE_UNCHECKED = 0.15  # the same with no selector, where slips are never corrected
_LOST_STRAIN = 0.3  # of a patch: the stretch of a stiff spring that suggests the same
_MOST_PULL = 2.0


def anchored(
    model: GroupModel, image: PreprocessedFrame, pose: Pose, before: Pose | None = None
) -> Pose:
    """Return the pose with this frame as its key, keeping the velocity that it had `before`."""
    zeros = np.zeros(len(pose.positions))
    templates = model.registrar.templates(image, pose.positions, zeros)
    brightness = model.registrar.brightness(image, pose.positions)
    springs = model.springs_for(pose.positions)
    problem = _problem(model, springs, pose, brightness)
    key = Key(pose.at_rest(), templates, problem, springs.stiffness)
    still = np.zeros(pose.positions.shape[1])
    velocity = before.motion.velocity if before and before.motion else still
    return replace(pose, motion=Motion(key, 0, zeros, velocity, brightness, zeros))


def moved(model: GroupModel, pose: Pose, positions: Floats) -> Pose:
    """The pose with its key, but starting from other positions."""
    assert pose.motion is not None
    now, then = map(model.body.place, (positions, pose.motion.key.pose.positions))
    angles = np.full(len(positions), np.angle(now.rotation / then.rotation) * model.body.turns)
    return replace(pose, positions=positions, motion=replace(pose.motion, angles=angles))


def register(
    model: GroupModel, image: PreprocessedFrame, pose: Pose, given: FrameLabels | None = None
) -> Pose:
    """Register the pose's key to the next image, starting from where the pose is heading."""
    assert pose.motion is not None
    motion, key = pose.motion, pose.motion.key
    guess, angles = pose.positions + _MOMENTUM * motion.velocity, motion.angles
    problem = key.problem._replace(brightness=motion.brightness)
    if given is not None and given.placed.any():
        guess, rotation = implied_flow(pose.positions, given.positions, given.placed)
        angles, problem = (
            angles + rotation * problem.rotation,
            problem._replace(free=1.0 - given.placed),
        )
    if model.settings.spring_form == "displacement":
        problem = problem._replace(rest=rotated(problem.rest, np.median(angles)))
    if not model.settings.descriptors:
        return replace(key.pose, positions=guess, p_correct=0.5 * key.pose.p_correct, motion=motion)
    fit = model.registrar.register(image, problem, key.templates, guess, angles)
    change, age = (1 - fit.correlation).clip(0, 1), motion.age + 1
    steady = model.body.rigidity_weights * (key.pose.p_visible + 0.01)
    velocity = steady @ (fit.positions - pose.positions) / steady.sum()
    lost_change = _LOST_CHANGE if model.keypoint_detector else _LOST_CHANGE_UNCHECKED
    drift = model.patch_px**2 * (0.05 * change + 1e-5 * min(age, 100))
    return Pose(
        fit.positions,
        key.pose.p_correct * agreement(change, lost_change) * _ease(model, key, fit.positions),
        np.sqrt(key.pose.sigma**2 + drift),
        key.pose.p_visible,
        pose.match,
        Motion(key, age, fit.angles, velocity, fit.brightness, change),
    )


def blend(detected: Pose, registered: Pose) -> Pose:
    """Average a detection with the registered pose by precision, where the two agree."""
    same, pull = _pull(detected, registered)
    share = (pull / (1 + pull))[:, None]
    p_correct = (detected.p_correct + same * registered.p_correct) / 2
    return Pose(
        detected.positions + share * (registered.positions - detected.positions),
        np.maximum(detected.p_correct, p_correct),
        detected.sigma,
        detected.p_visible,
        detected.match,
        evidence=detected.evidence,
    )


def reconcile(
    model: GroupModel, image: PreprocessedFrame, detected: Pose, registered: Pose
) -> Pose:
    """Like `blend`, but solve for the detections, the springs and the descriptors together."""
    assert registered.motion is not None
    if not model.settings.descriptors:
        return detected
    motion, start = registered.motion, blend(detected, registered)
    problem = _problem(model, model.springs_for(detected.positions), detected, motion.brightness)
    pull = _pull(detected, registered)[1]
    problem = problem._replace(pull=pull, strength=np.maximum(detected.p_correct, 0.1))
    fit = model.registrar.register(
        image, problem, motion.key.templates, start.positions, motion.angles, fine_only=True
    )
    return replace(start, positions=fit.positions)


def _pull(detected: Pose, registered: Pose) -> tuple[Floats, Floats]:
    """Return how well the two agree, and the registered position's weight against the other's."""
    gaps = length(detected.positions - registered.positions)
    same = agreement(gaps, 2 * np.hypot(detected.sigma, registered.sigma))
    precision = np.minimum((detected.sigma / registered.sigma) ** 2, _MOST_PULL)
    return same, same * registered.p_correct * precision


def as_given(model: GroupModel, pose: Pose, given: FrameLabels | None) -> Pose:
    """Return the pose with the labels in place of the points that a person placed or hid."""
    if given is None:
        return pose
    return replace(
        pose,
        positions=np.where(given.placed[:, None], given.positions, pose.positions),
        p_correct=np.where(given.placed, 1.0, pose.p_correct),
        sigma=np.where(given.placed, LABEL_SIGMA * model.patch_px, pose.sigma),
        p_visible=np.where(given.placed, 1.0, pose.p_visible * ~given.hidden),
        match=max(pose.match, model.usual_match * given.placed.any()),
    )


def _ease(model: GroupModel, key: Key, positions: Floats) -> Floats:
    """Near 1 for a point whose springs are as long as they were on the key frame."""
    problem, stiffness = key.problem, key.stiffness
    strain_px = length(positions[problem.neighbours] - positions[:, None]) - length(problem.rest)
    strain = (stiffness * np.abs(strain_px)).max(1)
    return agreement(strain, _LOST_STRAIN * model.patch_px)


def _problem(model: GroupModel, springs: Springs, pose: Pose, brightness: Floats) -> AnyProblem:
    """The fit whose springs are at rest in this pose, with no detection yet."""
    settings, count = model.settings, len(pose.positions)
    return Problem(
        free=np.ones(count),
        # A hidden point's descriptor shows whatever hides it, so its springs must carry it.
        pull=np.maximum(pose.p_visible, 0.02),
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
