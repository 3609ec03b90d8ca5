"""Carrying a pose from frame to frame by descriptors and springs, with no network."""

from dataclasses import dataclass, replace

import numpy as np

from regpose.core.geometry import Floats, length, rotate
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import FrameLabels, Pose
from regpose.registration.guesses import implied_flow
from regpose.registration.problem import SPRING_FORMS, AnyProblem, Problem, Templates


@dataclass(frozen=True, eq=False)
class Key:
    """A pose and its descriptors in one frame, to which other frames are registered."""

    pose: Pose
    templates: Templates
    problem: AnyProblem
    stiffness: Floats  # of the problem's springs, from 0 to 1


@dataclass(frozen=True, eq=False)
class Registered:
    """A key's pose in some frame, and how it was moving there."""

    pose: Pose
    key: Key
    age: int  # frames since the key
    angles: Floats  # (keypoints,) each descriptor's rotation since the key
    velocity: Floats  # (ndim,)
    brightness: Floats  # (keypoints,) in this frame


def take_key(model: GroupModel, image: PreprocessedFrame, pose: Pose) -> Registered:
    """Return the pose at rest, with this frame as its key."""
    settings, (count, ndim) = model.settings, pose.positions.shape
    springs, zeros = model.springs_for(pose.positions), np.zeros(count)
    brightness = model.registrar.brightness(image, pose.positions)
    force = settings.spring_stiffness * model.parameters.registration.spring_force / model.patch_px
    problem = Problem(
        free=np.ones(count),
        # A hidden point's descriptor shows whatever hides it, so its springs must carry it.
        pull=np.maximum(pose.p_visible, 0.02),
        neighbours=springs.neighbours,
        stiffness=springs.stiffness * force,
        rest=pose.positions[springs.neighbours] - pose.positions[:, None],
        axis_px=model.axis_px,
        peaks=pose.positions,
        strength=zeros,
        brightness=brightness,
        peak_width=model.patch_px / 6,
        spring_form=SPRING_FORMS.index(settings.spring_form),
        rotation=settings.rotation,
    )
    templates = model.registrar.templates(image, pose.positions, zeros)
    key = Key(pose, templates, problem, springs.stiffness)
    return Registered(pose, key, 0, zeros, np.zeros(ndim), brightness)


def take_labels(
    model: GroupModel, image: PreprocessedFrame, given: FrameLabels, before: Floats | None = None
) -> Registered:
    """Return the animal where a person put it. Its other points move from `before` with those."""
    body = model.body
    if before is None:
        flipped = body.upright and body.place(given.positions).flipped
        before = body.shape[body.flip_order] * (-1, 1) if flipped else body.shape
    guess, unsure = (
        implied_flow(before, given.positions, given.placed)[0],
        np.full(len(before), 0.3),
    )
    pose = Pose(guess, unsure, unsure * model.patch_px, unsure + 0.7)
    return take_key(model, image, pose.with_labels(given, _label_sigma(model)))


def move_to(model: GroupModel, start: Registered, positions: Floats) -> Registered:
    """Return the same key, to be registered from other positions."""
    now, then = map(model.body.place, (positions, start.key.pose.positions))
    angles = np.full(len(positions), np.angle(now.rotation / then.rotation) * model.body.turns)
    return replace(start, pose=replace(start.pose, positions=positions), angles=angles)


def register(
    model: GroupModel, image: PreprocessedFrame, last: Registered, given: FrameLabels | None = None
) -> Registered:
    """Register the key to the next image, starting from where the pose is heading."""
    key, before, parameters = last.key, last.pose.positions, model.parameters.registration
    guess, angles = before + parameters.momentum * last.velocity, last.angles
    problem = key.problem._replace(brightness=last.brightness)
    if given is not None and given.placed.any():
        guess, rotation = implied_flow(before, given.positions, given.placed)
        angles = angles + rotation * problem.rotation
        problem = problem._replace(free=1.0 - given.placed)
    if model.settings.spring_form == "displacement":
        problem = problem._replace(rest=rotate(problem.rest, np.median(angles)))
    fit = model.registrar.register(image, problem, key.templates, guess, angles)
    change, age = (1 - fit.correlation).clip(0, 1), last.age + 1
    steady = model.body.rigidity_weights * (key.pose.p_visible + 0.01)
    velocity = steady @ (fit.positions - before) / steady.sum()
    drift = model.patch_px**2 * (0.05 * change + 1e-5 * min(age, 100))
    held = _agreement(change, parameters.lost_change) * _ease(model, key, fit.positions)
    sigma = np.sqrt(key.pose.sigma**2 + drift)
    pose = Pose(fit.positions, key.pose.p_correct * held, sigma, key.pose.p_visible)
    pose = pose.with_labels(given, _label_sigma(model))
    return Registered(pose, key, age, fit.angles, velocity, fit.brightness)


def fuse(one: Pose, other: Pose) -> Pose:
    """Average the points on which two passes agree. Elsewhere take the surer, with more doubt."""
    gaps = length(one.positions - other.positions)
    same = _agreement(gaps, 2.5 * np.hypot(one.sigma, other.sigma))
    weights = [(pose.p_correct + 1e-6) / pose.sigma**2 for pose in (one, other)]
    share = weights[1] / (weights[0] + weights[1])
    blend = same * share + (1 - same) * (share > 0.5)
    worst, best = np.sort([one.p_correct, other.p_correct], 0)
    contested = best * (1 - worst / 2)  # Of two answers that disagree, at most one is right.
    return Pose(
        one.positions + blend[:, None] * (other.positions - one.positions),
        same * best + (1 - same) * contested,
        np.hypot(np.minimum(one.sigma, other.sigma), same * gaps * np.sqrt(share * (1 - share))),
        one.p_visible + share * (other.p_visible - one.p_visible),
    )


def _label_sigma(model: GroupModel) -> float:
    return model.parameters.registration.label_sigma * model.patch_px


def _agreement(gaps: Floats, reach: Floats | float) -> Floats:
    """Return about 1 for distances well within `reach`, and about 0 well beyond it."""
    return np.exp(-np.minimum((gaps / reach) ** 2, 60) / 2)


def _ease(model: GroupModel, key: Key, positions: Floats) -> Floats:
    """Near 1 for a point whose springs are as long as they were on the key frame."""
    problem = key.problem
    strain_px = length(positions[problem.neighbours] - positions[:, None]) - length(problem.rest)
    strain = (key.stiffness * np.abs(strain_px)).max(1)
    return _agreement(strain, model.parameters.registration.lost_strain * model.patch_px)
