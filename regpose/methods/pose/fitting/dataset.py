"""Training examples as the selector takes them: frozen features, with the target heatmaps."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from regpose.core.frames import Image
from regpose.core.geometry import Floats, Indices
from regpose.methods.pose.detection.backbones import Backbones
from regpose.methods.pose.detection.channels import input_channels
from regpose.methods.pose.detection.network import Selector, as_batch
from regpose.methods.pose.detection.views import (
    BATCH_PIXELS,
    PEAK_PX,
    STRIDE,
    Points,
    batch_size_for,
)
from regpose.methods.pose.model import StoredExamples
from regpose.methods.pose.parameters import TrainingParameters

_NORMALISATION_PIXELS = 1_200_000  # of the first examples, from which the projections are fitted

Batch = tuple[list[Tensor], Tensor]
Batches = Generator[Batch, None, None]
Advance = Callable[[float], None]
"""Called with the share of the work that is done."""


@dataclass(frozen=True, eq=False)
class FeatureDataset:
    """The examples' features at each level, and their targets."""

    levels: Sequence[Sequence[Tensor]]
    """For each level and example, (y, x, channels) in half precision, to save memory."""
    targets: Tensor
    """(examples, maps, cells + 1) probabilities, the last for "not visible"; all 0 if unknown."""

    def __len__(self) -> int:
        return len(self.targets)

    @property
    def area(self) -> int:
        """The number of pixels in each example's view."""
        return STRIDE**2 * self.levels[0][0].shape[:2].numel()

    def channels(self, rows: Indices) -> list[Tensor]:
        """Return these examples' features as (batch, channels, y, x), for each level."""
        return [each.float().permute(0, 3, 1, 2) for each in self._stacked(rows)]

    def stored(self, count: int) -> StoredExamples:
        """Return `count` of the examples, evenly spaced, as a model keeps them."""
        rows = np.arange(count) * len(self) // count
        levels = tuple(each.cpu().numpy() for each in self._stacked(rows))
        return StoredExamples(levels, self.targets[rows].cpu().numpy())

    def _stacked(self, rows: Indices) -> Iterator[Tensor]:
        return (torch.stack([level[row] for row in rows]) for level in self.levels)

    def with_stored(self, stored: StoredExamples) -> "FeatureDataset":
        """Return these examples, followed by the stored ones."""
        device = self.targets.device
        *levels, targets = (
            torch.tensor(x, device=device) for x in (*stored.levels, stored.targets)
        )
        pairs = zip(self.levels, levels, strict=True)
        joined = [(*own, *more.unbind()) for own, more in pairs]
        return FeatureDataset(joined, torch.cat([self.targets, targets]))

    def batches(
        self, size: int, rng: np.random.Generator, rows: Indices | None = None
    ) -> Iterator[Batch]:
        """Yield endless shuffled batches of the given examples, or of all."""
        rows = np.arange(len(self)) if rows is None else rows
        for chosen in shuffle_batches(rows, size, rng):
            yield self.channels(chosen), self.targets[chosen].float()


def shuffle_batches(rows: Indices, size: int, rng: np.random.Generator) -> Iterator[Indices]:
    """Yield endless batches of `size` rows, shuffled again after each pass."""
    queue = rows[:0]
    while True:
        while len(queue) < size:
            queue = np.concatenate([queue, rng.permutation(rows)])
        chosen, queue = queue[:size], queue[size:]
        yield chosen


def regularise(
    sources: Sequence[Iterator[Batch]], rng: np.random.Generator, parameters: TrainingParameters
) -> Batches:
    """Join a batch from each source, with dropout and mixup against overfitting so few labels."""
    for parts in zip(*sources, strict=True):
        levels = [torch.cat(each) for each in zip(*(part[0] for part in parts), strict=True)]
        targets = torch.cat([part[1] for part in parts])
        for level in levels:
            level *= _dropout((*level.shape[:2], 1, 1), parameters.dropped_channels, rng).to(
                level.device
            )
        coarse = levels[-1]
        coarse *= _dropout((len(coarse), 1, *coarse.shape[2:]), parameters.dropped_cells, rng).to(
            coarse
        )
        if parameters.mixup:
            share = torch.from_numpy(parameters.mixup * rng.random(len(targets), np.float32)).to(
                targets
            )
            levels = [x.lerp_(x.roll(1, 0), share[:, None, None, None]) for x in levels]
            targets = targets.lerp_(targets.roll(1, 0), share[:, None, None])
        yield levels, targets


def _dropout(shape: tuple[int, ...], share: float, rng: np.random.Generator) -> Tensor:
    return torch.from_numpy((rng.random(shape, np.float32) > share) / np.float32(1 - share))


@torch.no_grad()
def prepare_dataset(
    selector: Selector,
    backbones: Backbones,
    images: Sequence[Image],
    targets: Floats,
    advance: Advance,
    *,
    normalise: bool = True,
) -> FeatureDataset:
    """Compute the images' features. With `normalise`, the first ones set their normalisation."""
    size = batch_size_for(images[0])
    batches = (
        input_channels(
            as_batch(images[at : at + size], selector.device), selector.templates, backbones
        )
        for at in range(0, len(images), size)
    )
    count = min(_NORMALISATION_PIXELS // BATCH_PIXELS, -(-len(images) // size))
    first = [torch.cat(each) for each in zip(*(next(batches) for _ in range(count)), strict=True)]
    if normalise:
        selector.fit_normalisation(first)
    found = selector.normalised(first)
    levels = [x.new_empty((len(images), *x.shape[2:], x.shape[1]), dtype=torch.half) for x in found]
    done = 0
    while True:
        for level, channels in zip(levels, found, strict=True):
            level[done : done + len(channels)] = channels.permute(0, 2, 3, 1)
        done += len(found[0])
        advance(done / len(images))
        if done == len(images):
            on_device = torch.from_numpy(targets).to(selector.device).half()
            return FeatureDataset([level.unbind() for level in levels], on_device)
        found = selector.normalised(next(batches))


def peak_maps(points: Points, width: int, height: int, sigma: float = PEAK_PX) -> Floats:
    """Return (..., cells) Gaussians that each sum to 1; all 0 for a point that is NaN."""
    x, y = (np.nan_to_num(part)[..., None] for part in (points.real, points.imag))
    across, down = (
        np.exp(-((np.arange(0, side, STRIDE) - centre) ** 2) / (2 * sigma**2))
        for side, centre in ((width, x), (height, y))
    )
    across, down = (
        np.where(each > 1e-4, each / (each.sum(-1, keepdims=True) + 1e-30), 0).astype(np.float32)
        for each in (across * np.isfinite(points)[..., None], down)
    )
    cells = across.shape[-1] * down.shape[-1]
    return (down[..., None] * across[..., None, :]).reshape(*points.shape, cells)


def keypoint_targets(points: Points, weights: Floats, size: tuple[int, int]) -> Floats:
    """Return (..., keypoints, cells + 1) targets. A NaN point is hidden; weight 0 is unknown."""
    maps = np.concatenate([peak_maps(points, *size), np.isnan(points)[..., None]], -1)
    return maps * weights[..., None].astype(np.float32)
