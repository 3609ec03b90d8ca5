"""The loss terms in torch, each as its gradient and its Gauss-Newton curvature."""

from itertools import product
from typing import NamedTuple

import torch
from torch import Tensor

from regpose.imaging.preprocessing import WHITE
from regpose.registration.descriptors import CONTRAST_FLOOR
from regpose.registration.problem import (
    DISPLACEMENT,
    INTENSITY_SMOOTHING,
    LENNARD_JONES,
    SPRING_SMOOTHING_PX,
    Problem,
    Stage,
)


class Term(NamedTuple):
    """One term of the loss: its gradient and its Gauss-Newton curvature at each point."""

    gradient: Tensor  # (points, parameters)
    curvature: Tensor  # (points, parameters, parameters); for springs, one block for each spring


def sample(image: Tensor, points: Tensor) -> tuple[Tensor, Tensor]:
    """Linear interpolation at (..., x y [z]) points, and its slope. The border repeats."""
    ndim = points.shape[-1]
    last = points.new_tensor(image.shape[::-1]) - 1
    clamped = torch.minimum(points.clamp(min=0), last)
    low = clamped.floor()
    upper = points.new_tensor(list(product((0, 1), repeat=ndim)))
    corners = torch.minimum(low[..., None, :] + upper, last).long()
    values = image[corners.unbind(-1)[::-1]].to(points.dtype)
    shares = 1 - upper + (2 * upper - 1) * (clamped - low)[..., None, :]
    axes = torch.eye(ndim, dtype=torch.bool, device=points.device)
    slopes = torch.where(axes, (2 * upper - 1)[:, None], shares[..., None, :]).prod(-1)
    slope = (values[..., None] * slopes).sum(-2) * (clamped == points)
    return (values * shares.prod(-1)).sum(-1), slope


def describe(stage: Stage[Tensor], positions: Tensor, angles: Tensor) -> tuple[Tensor, Tensor]:
    """Descriptors of length 1, and how each sample moves with position and angle at that length."""
    cos, sin = angles.cos()[:, None], angles.sin()[:, None]
    x, y, *depth = stage.offsets.unbind(-1)
    dx, dy = cos * x - sin * y, sin * x + cos * y
    offsets = torch.stack([dx, dy, *(z.expand_as(dx) for z in depth)], -1)
    values, slope = sample(stage.image, (positions * stage.zoom)[:, None] + offsets)
    turning = slope[..., 1] * dx - slope[..., 0] * dy
    columns = torch.cat([values[..., None], slope * stage.zoom, turning[..., None]], -1)
    weights = stage.weights[:, None]
    columns = (columns - (columns * weights).sum(1, keepdim=True)) * weights.sqrt()
    floor = torch.zeros_like(columns[:, :1])
    floor[..., 0] = CONTRAST_FLOOR
    columns = torch.cat([columns, floor], 1)
    columns = columns / columns[..., :1].norm(dim=1, keepdim=True)
    return columns[..., 0], columns[..., 1:]


def descriptor_term(stage: Stage[Tensor], positions: Tensor, angles: Tensor) -> Term:
    """The descriptor loss, L_R: one minus the correlation with each template."""
    descriptors, moves = describe(stage, positions, angles)
    jacobian = moves - descriptors[..., None] * (descriptors[:, None] @ moves)
    gradient = ((descriptors - stage.templates)[:, None] @ jacobian)[:, 0]
    return Term(gradient, jacobian.mT @ jacobian)


def spring_term(problem: Problem[Tensor], positions: Tensor) -> Term:
    """The spring loss, L_N. Its absolute values become squares that are reweighted each step."""
    span = (positions[problem.neighbours] - positions[:, None]) * problem.axis_px
    rest = problem.rest * problem.axis_px
    if problem.spring_form == DISPLACEMENT:
        residual = span - rest
        jacobian = torch.diag(problem.axis_px).expand(*span.shape, -1)
    else:
        now, then = span.norm(dim=-1, keepdim=True) + 1e-6, rest.norm(dim=-1, keepdim=True)
        residual, slope = now - then, torch.ones_like(now)
        if problem.spring_form == LENNARD_JONES:
            # The 4-2 potential is a perfect square: it repels hard, and lets go when stretched.
            residual, slope = then / 2 * (1 - (then / now) ** 2), (then / now) ** 3
        jacobian = (slope * span / now * problem.axis_px)[..., None, :]
    weight = problem.stiffness
    if problem.spring_form != LENNARD_JONES:
        weight = weight / (residual.square().sum(-1) + SPRING_SMOOTHING_PX**2).sqrt()
    weighted = jacobian * weight[..., None, None]
    return Term(-(residual[..., None] * weighted).sum((1, 2)), weighted.mT @ jacobian)


def detection_term(problem: Problem[Tensor], positions: Tensor) -> Term:
    """The detection loss, L_D: a Gaussian well at the peak that was chosen for each point."""
    precision = (problem.axis_px / problem.peak_width) ** 2
    offset = positions - problem.peaks
    height = problem.strength * (-(offset.square() * precision).sum(-1) / 2).exp()
    weight = height[:, None] * precision
    return Term(weight * offset, torch.diag_embed(weight))


def intensity_term(problem: Problem[Tensor], stage: Stage[Tensor], positions: Tensor) -> Term:
    """The intensity loss, L_T, against the neighbouring frame that is already tracked."""
    values, slope = sample(stage.image, positions * stage.zoom)
    residual, slope = values - problem.brightness, slope * stage.zoom
    weighted = slope / (WHITE * (residual.square() + INTENSITY_SMOOTHING**2).sqrt())[:, None]
    return Term(weighted * residual[:, None], weighted[:, :, None] * slope[:, None])
