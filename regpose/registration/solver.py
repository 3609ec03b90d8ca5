"""Gauss-Newton over every point's position and angle at once, on any torch device."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from regpose.registration import terms
from regpose.registration.problem import DAMPING, LINEAR_ITERATIONS, MAX_TURN, Problem, Stage


class System(NamedTuple):
    """The loss near the present points. A point's parameters are its position, then its angle."""

    gradient: Tensor  # (points, parameters)
    blocks: Tensor  # (points, parameters, parameters)
    couplings: Tensor  # (points, springs, parameters, parameters)


def solve(
    problem: Problem[Tensor], stage: Stage[Tensor], positions: Tensor, angles: Tensor
) -> tuple[Tensor, Tensor]:
    """The positions and angles after one phase's steps."""
    for _ in range(stage.steps):
        step = _newton_step(problem, stage, linearise(problem, stage, positions, angles))
        move, turn = step[:, :-1], step[:, -1]
        distance = (move * problem.axis_px).norm(dim=1, keepdim=True)
        positions = positions + move / (distance / stage.trust_radius).clamp(min=1)
        angles = angles + turn.clamp(-MAX_TURN, MAX_TURN)
    return positions, angles


def linearise(
    problem: Problem[Tensor], stage: Stage[Tensor], positions: Tensor, angles: Tensor
) -> System:
    """Sum the weighted terms of the loss into one Gauss-Newton system."""
    descriptors = terms.descriptor_term(stage, positions, angles)
    springs = terms.spring_term(problem, positions)
    detections = terms.detection_term(problem, positions)
    intensity = terms.intensity_term(problem, stage, positions)
    couplings = stage.springs * springs.curvature
    gradient = (
        stage.springs * springs.gradient
        + stage.detections * detections.gradient
        + stage.intensity * intensity.gradient
    )
    blocks = (
        couplings.sum(1)
        + stage.detections * detections.curvature
        + stage.intensity * intensity.curvature
    )
    pull = stage.descriptors * problem.pull[:, None]
    return System(
        pull * descriptors.gradient + pad(gradient, (0, 1)),
        pull[..., None] * descriptors.curvature + pad(blocks, (0, 1, 0, 1)),
        pad(couplings, (0, 1, 0, 1)),
    )


def _newton_step(problem: Problem[Tensor], stage: Stage[Tensor], system: System) -> Tensor:
    """Conjugate gradients, whose cost follows the number of springs rather than points squared."""
    free = problem.free[:, None].repeat(1, system.gradient.shape[1])
    free[:, -1] = float(problem.rotation)
    damping = DAMPING * pad((problem.axis_px / stage.radius) ** 2, (0, 1), value=1.0)
    blocks = system.blocks * free[:, None] * free[..., None] + torch.diag(damping)
    inverse = torch.linalg.inv_ex(blocks).inverse

    def apply(vector: Tensor) -> Tensor:
        coupled = (system.couplings @ vector[problem.neighbours][..., None]).sum(1)
        return free * (blocks @ vector[..., None] - coupled)[..., 0]

    residual = -free * system.gradient
    step, direction = torch.zeros_like(residual), torch.zeros_like(residual)
    previous = residual.new_ones(())
    for _ in range(LINEAR_ITERATIONS):
        eased = (inverse @ residual[..., None])[..., 0]
        remaining = (residual * eased).sum()
        direction = eased + direction * (remaining / (previous + 1e-20))
        applied = apply(direction)
        stride = remaining / ((direction * applied).sum() + 1e-20)
        step, residual = step + stride * direction, residual - stride * applied
        previous = remaining
    return step
