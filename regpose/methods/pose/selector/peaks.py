"""From heatmaps to candidates: the few positions where a keypoint may be."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from regpose.imaging.geometry import Floats
from regpose.methods.pose.selector.views import STRIDE, Points


class Peaks(NamedTuple):
    """Each (..., maps, peaks), the strongest first."""

    points: Points  # in view pixels
    mass: Floats  # the map's sum over the peak's 3 × 3 cells; 0 where the map has no more peaks
    width: Floats  # the peak's standard deviation, in view pixels
    cells: np.ndarray  # the flat index of its cell


def find_peaks(maps: Tensor, count: int) -> Peaks:
    """Return the highest local maxima of (batch, maps, y, x) probabilities, to subcell accuracy."""
    width = maps.shape[-1]
    padded = functional.pad(maps, (1, 1, 1, 1))
    rows = torch.maximum(torch.maximum(padded[..., :-2], padded[..., 2:]), padded[..., 1:-1])
    highest = torch.maximum(torch.maximum(rows[..., :-2, :], rows[..., 2:, :]), rows[..., 1:-1, :])
    heights, cells = (maps * (maps == highest)).flatten(2).topk(min(count, maps[0, 0].numel()))
    steps = torch.arange(9, device=maps.device)
    index = (cells + 2 * (cells // width))[..., None] + steps // 3 * (width + 2) + steps % 3
    patches = padded.flatten(2).gather(2, index.flatten(2)).view(*index.shape)
    found = torch.cat([patches, torch.stack([heights, cells.float()], -1)], -1)
    values = found.cpu().numpy().astype(np.float64)
    patch, flat = values[..., :9].reshape(*cells.shape, 3, 3), values[..., 10].astype(int)
    (dx, variance_x), (dy, variance_y) = _gaussian(patch.sum(-2)), _gaussian(patch.sum(-1))
    return Peaks(
        STRIDE * (flat % width + dx + 1j * (flat // width + dy)),
        patch.sum((-2, -1)) * (values[..., 9] > 0),
        STRIDE * np.sqrt((variance_x + variance_y) / 2),
        flat,
    )


def mass_at(maps: Tensor, cells: np.ndarray) -> Floats:
    """Return the sums over 3 × 3 cells of (batch, maps, y, x), around (batch, maps, peaks)."""
    sums = 9 * functional.avg_pool2d(maps, 3, 1, 1).flatten(2).cpu().double().numpy()
    return np.take_along_axis(sums, cells, 2)


def _gaussian(triples: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of the Gaussian through three neighbouring values."""
    floored = np.maximum(triples, 0.004 * triples[..., 1:2]) + 1e-30
    before, centre, after = np.moveaxis(np.log(floored), -1, 0)
    bend = np.maximum(2 * centre - before - after, 0.2)
    return ((after - before) / (2 * bend)).clip(-0.7, 0.7), 1 / bend
