"""Muon (Jordan et al. 2024), which learns from fewer examples than Adam does.

torch's own takes no convolutions, and works in bfloat16, which most CPUs only emulate.
"""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor, nn

_MOMENTUM, _SQUARES, _WEIGHT_DECAY = 0.95, 0.99, 0.03
_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315
_NARROWEST = 16


class Muon(torch.optim.Optimizer):
    """Matrices take orthogonalised steps, scaled to Adam's size. Other parameters take Adam's."""

    def __init__(self, parameters: Iterable[nn.Parameter], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                for parameter in (each for each in group["params"] if each.grad is not None):
                    parameter.sub_(self._direction(parameter), alpha=group["lr"])
        return loss

    def _direction(self, parameter: Tensor) -> Tensor:
        gradient, state = parameter.grad, self.state[parameter]
        assert gradient is not None
        mean = state.setdefault("mean", torch.zeros_like(gradient)).lerp_(gradient, 1 - _MOMENTUM)
        if gradient.ndim > 1 and min(len(gradient), gradient[0].numel()) >= _NARROWEST:
            matrix = gradient.lerp(mean, _MOMENTUM).flatten(1)
            step = 0.2 * max(matrix.shape) ** 0.5 * _orthogonalise(matrix)
            return step.view(gradient.shape) + _WEIGHT_DECAY * parameter
        squares = state.setdefault("squares", gradient**2).lerp_(gradient**2, 1 - _SQUARES)
        return (mean / (squares.sqrt() + 1e-8)).clamp(-1, 1)


def _orthogonalise(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return _orthogonalise(matrix.T).T.contiguous()
    # The iteration runs on the small Gram matrix, and touches the wide one only at the end.
    (a, b, c), matrix = _NEWTON_SCHULZ, matrix / (matrix.norm() + 1e-12)
    gram = matrix @ matrix.T
    total = identity = torch.eye(len(matrix), device=matrix.device)
    for _ in range(5):
        factor = a * identity + b * gram + c * gram @ gram
        total, gram = factor @ total, factor @ gram @ factor
    return total @ matrix
