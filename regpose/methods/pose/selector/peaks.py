"""From maps to candidates: the few places where a keypoint may be."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from regpose.imaging.geometry import Floats
from regpose.methods.pose.selector.views import STRIDE, Places


class Peaks(NamedTuple):
    """Each (maps, peaks), the strongest first."""

    places: Places  # in view pixels
    mass: Floats  # the map's sum over the peak's 3 × 3 cells; 0 where the map has no more peaks
    width: Floats  # the peak's standard deviation, in view pixels


def find_peaks(maps: Tensor, count: int) -> Peaks:
    """The highest local maxima of (maps, y, x) chances, placed to a fraction of a cell."""
    width = maps.shape[-1]
    tops = maps * (maps == functional.max_pool2d(maps, 3, 1, 1))
    heights, cells = tops.flatten(1).topk(min(count, maps[0].numel()))
    around = torch.tensor([[y * (width + 2) + x for x in range(3)] for y in range(3)])
    index = (cells + 2 * (cells // width))[..., None] + around.flatten().to(maps.device)
    patches = functional.pad(maps, (1, 1, 1, 1)).flatten(1).gather(1, index.flatten(1))
    found = torch.cat([patches.view(*index.shape), torch.stack([heights, cells.float()], -1)], -1)
    values = found.cpu().numpy().astype(np.float64)
    patch, (row, column) = (
        values[..., :9].reshape(*cells.shape, 3, 3),
        divmod(values[..., 10], width),
    )
    (dx, variance_x), (dy, variance_y) = _gaussian(patch.sum(-2)), _gaussian(patch.sum(-1))
    return Peaks(
        STRIDE * (column + dx + 1j * (row + dy)),
        patch.sum((-2, -1)) * (values[..., 9] > 0),
        STRIDE * np.sqrt((variance_x + variance_y) / 2),
    )


def _gaussian(triples: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of the Gaussian through three neighbouring values."""
    floored = np.maximum(triples, 0.004 * triples[..., 1:2]) + 1e-30
    before, centre, after = np.moveaxis(np.log(floored), -1, 0)
    bend = np.maximum(2 * centre - before - after, 0.2)
    return ((after - before) / (2 * bend)).clip(-0.7, 0.7), 1 / bend
