"""Muon (Jordan et al. 2024), which learns from fewer examples than Adam does.

torch's own takes no convolutions, and works in bfloat16, which most CPUs only emulate.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

_MOMENTUM, _SQUARES, _WEIGHT_DECAY = 0.95, 0.99, 0.03
_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315
_NARROWEST = 16


class Muon(torch.optim.Optimizer):
    """Matrices take orthogonalised steps, scaled to Adam's size. Other parameters take Adam's.

    A small network's step is mostly the overhead of calls, so parameters are handled together.
    """

    def __init__(self, parameters: Iterable[nn.Parameter], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})
        self._matrices: dict[int, list[Tensor]] = defaultdict(list)  # by their number of rows
        self._others: list[Tensor] = []
        for each in self.param_groups[0]["params"]:
            is_matrix = each.ndim > 1 and min(len(each), each[0].numel()) >= _NARROWEST
            (self._matrices[len(each)] if is_matrix else self._others).append(each)
        self._moments: dict[tuple[str, int], Tensor] = {}  # `state` holds views of these.

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(state_dict)
        self._moments = {}

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss, rate = closure() if closure else None, self.param_groups[0]["lr"]
        with torch.no_grad():
            for matrices in self._matrices.values():
                self._step_matrices(matrices, rate)
            self._step_others(rate)
        return loss

    def _moment(
        self, name: str, parameters: Sequence[Tensor], first: Callable[[], Tensor]
    ) -> Tensor:
        """Return a running mean for all these parameters. It starts as `first()`, unless loaded."""
        if (key := (name, id(parameters))) not in self._moments:
            self._moments[key] = moment = first()
            for each, part in zip(parameters, _split(moment, parameters), strict=True):
                self.state[each][name] = part.copy_(self.state[each].get(name, part))
        return self._moments[key]

    def _step_matrices(self, matrices: Sequence[Tensor], rate: float) -> None:
        flat = [_gradient(each).flatten(1) for each in matrices]
        rows, widest = len(flat[0]), max(each.shape[1] for each in flat)
        # Columns of zeros change nothing, and let one batch hold them all.
        gradients = torch.stack([functional.pad(x, (0, widest - x.shape[1])) for x in flat])
        mean = self._moment("mean", matrices, lambda: 0 * gradients).lerp_(gradients, 1 - _MOMENTUM)
        steps = _orthogonalise(gradients.lerp_(mean, _MOMENTUM))
        for each, step in zip(matrices, _split(steps, matrices), strict=True):
            each.mul_(1 - rate * _WEIGHT_DECAY)
            each.sub_(step, alpha=0.2 * rate * max(rows, each[0].numel()) ** 0.5)

    def _step_others(self, rate: float) -> None:
        others = self._others
        gradient = torch.cat([_gradient(each).flatten() for each in others])
        mean = self._moment("mean", others, lambda: 0 * gradient).lerp_(gradient, 1 - _MOMENTUM)
        squares = self._moment("squares", others, gradient.square).lerp_(gradient**2, 1 - _SQUARES)
        steps = (mean / (squares.sqrt() + 1e-8)).clamp_(-1, 1).mul_(rate)
        for each, step in zip(others, _split(steps, others), strict=True):
            each.sub_(step)


def _split(values: Tensor, parameters: Sequence[Tensor]) -> list[Tensor]:
    """Return each parameter's view of a flat vector, or of a batch of padded matrices."""
    if values.ndim == 1:
        parts = list(values.split([each.numel() for each in parameters]))
    else:
        parts = [x[:, : each[0].numel()] for x, each in zip(values, parameters, strict=True)]
    return [part.view(each.shape) for part, each in zip(parts, parameters, strict=True)]


def _gradient(parameter: Tensor) -> Tensor:
    return torch.zeros_like(parameter) if parameter.grad is None else parameter.grad


def _orthogonalise(matrices: Tensor) -> Tensor:
    """Return (batch, rows, columns) matrices with their singular values brought near 1."""
    # The iteration runs on the small Gram matrices, and touches the wide ones only at the end.
    (a, b, c), gram = _NEWTON_SCHULZ, matrices @ matrices.mT
    scale = gram.diagonal(0, 1, 2).sum(1)[:, None, None] + 1e-24
    gram, identity = gram / scale, a * torch.eye(gram.shape[1], device=gram.device)
    total = None
    for turn in range(5):
        factor = torch.baddbmm(identity.add(gram, alpha=b), gram, gram, alpha=c)
        total = factor if total is None else factor @ total
        gram = factor @ gram @ factor if turn < 4 else gram
    assert total is not None
    return (total / scale.sqrt()) @ matrices
