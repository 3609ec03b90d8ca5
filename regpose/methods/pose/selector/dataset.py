"""Examples as the selector trains on them: channels computed once, with the maps to aim for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from regpose.imaging.geometry import Floats, Indices
from regpose.methods.pose.selector.channels import input_channels
from regpose.methods.pose.selector.network import Selector
from regpose.methods.pose.selector.views import STRIDE, Places
from regpose.nn.backbone import Backbone

PEAK_PX = 2.5
"""The standard deviation of the peak that a map is taught to have, in view pixels."""

_DROPPED = 0.15  # the share of channels that each example goes without
_AT_ONCE = 4

Batch = tuple[list[Tensor], Tensor]


@dataclass(frozen=True, eq=False)
class FeatureDataset:
    levels: list[Tensor]  # each (examples, y, x, channels), in half precision to save memory
    targets: Tensor  # (examples, maps, cells + 1): chances, the last for "not there"; 0 if unknown

    def channels(self, rows: Indices) -> list[Tensor]:
        return [level[rows].float().permute(0, 3, 1, 2) for level in self.levels]

    def batches(self, rows: Indices, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        """Endless batches of the given examples, each with some channels dropped."""
        queue = rows[:0]
        while True:
            while len(queue) < size:
                queue = np.concatenate([queue, rng.permutation(rows)])
            chosen, queue = queue[:size], queue[size:]
            levels = self.channels(chosen)
            for level in levels:
                kept = rng.random((size, level.shape[1], 1, 1), np.float32) > _DROPPED
                level *= torch.from_numpy(kept / np.float32(1 - _DROPPED)).to(level.device)
            yield levels, self.targets[chosen]


@torch.no_grad()
def prepare_dataset(
    selector: Selector,
    backbone: Backbone | None,
    images: Sequence[NDArray[np.float32]],
    targets: Floats,
    advance: Callable[[float], None],
) -> FeatureDataset:
    """Also sets the selector's standardisation, from the first examples."""
    device = selector.gain.device
    stack = torch.from_numpy(np.stack(images))[:, None].to(device)
    first = input_channels(stack[:16], selector.templates, backbone)
    selector.standardise_like(first)
    levels = [x.new_empty((len(stack), *x.shape[2:], x.shape[1]), dtype=torch.half) for x in first]
    done, found = 0, selector.standardised(first)
    while True:
        for level, channels in zip(levels, found, strict=True):
            level[done : done + len(channels)] = channels.permute(0, 2, 3, 1)
        done += len(found[0])
        advance(done / len(stack))
        if done == len(stack):
            return FeatureDataset(levels, torch.from_numpy(targets).to(device))
        found = selector.channels(stack[done : done + _AT_ONCE], backbone)


def peak_maps(points: Places, width: int, height: int, sigma: float = PEAK_PX) -> Floats:
    """(points, cells) Gaussians that each sum to 1; all 0 for a point that is NaN."""
    x, y = np.nan_to_num(points.real)[:, None], np.nan_to_num(points.imag)[:, None]
    across = np.exp(-((np.arange(0, width, STRIDE) - x) ** 2) / (2 * sigma**2))
    down = np.exp(-((np.arange(0, height, STRIDE) - y) ** 2) / (2 * sigma**2))
    maps = (down[:, :, None] * across[:, None]).reshape(
        len(points), across.shape[1] * down.shape[1]
    )
    maps = maps / (maps.sum(1, keepdims=True) + 1e-30) * np.isfinite(points)[:, None]
    return np.where(maps > 1e-6, maps, 0).astype(np.float32)
