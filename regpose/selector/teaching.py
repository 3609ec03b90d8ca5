"""Teaching the spotter and the finder from the references, within a fixed amount of work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np
import torch

from regpose.body import Body
from regpose.geometry import Flags, Floats, Indices
from regpose.references import Reference
from regpose.selector.backbone import Backbone
from regpose.selector.channels import TEMPLATE_CELLS
from regpose.selector.examples import Augmenter, Example
from regpose.selector.finder import HEADINGS, Finder, finder_example, finder_scale
from regpose.selector.lessons import Lessons, peak_maps, prepare_lessons
from regpose.selector.network import Selector
from regpose.selector.spotter import Spotter
from regpose.selector.training import train
from regpose.selector.views import Framing

Advance = Callable[[float], None]
"""Called with the share of the work that is done."""

# Work is budgeted in view pixels, so that fitting takes about as long for any animal.
_BATCH_PIXELS = 150_000
_EXAMPLE_PIXELS_A_STEP = 14_000
_TRIAL_SHARE = 0.3  # of the steps, taken before the left-out references join in


@dataclass(frozen=True, eq=False)
class Teacher:
    references: Sequence[Reference]
    weights: Floats  # how often to show each
    body: Body
    backbone: Backbone | None
    device: torch.device
    steps: int
    rng: np.random.Generator

    def spotter(
        self, framing: Framing, left_out: Flags, test: Callable[[Spotter], None], advance: Advance
    ) -> tuple[Spotter, dict[str, float]]:
        """Train without the `left_out` references, `test` that spotter, then go on with them all.

        Also returns the channels' weights.
        """
        selector = self._selector(len(self.body.shape), knows_place=True)
        spotter = Spotter(selector, self.backbone, framing, self.body)
        lessons, kept = self._spotter_lessons(spotter, left_out, partial(_part, advance, 0, 0.25))
        area = lessons.levels[0].shape[1] * lessons.levels[0].shape[2] * 16
        batch = int(np.clip(round(_BATCH_PIXELS / area), 3, 8))
        trial = round(_TRIAL_SHARE * self.steps) if left_out.any() else 0
        split = 0.25 + 0.75 * trial / self.steps
        if trial:
            batches = lessons.batches(kept, batch, self.rng)
            train(selector, batches, trial, partial(_part, advance, 0.25, split))
            test(spotter)
        everything = np.arange(len(lessons.targets))
        batches = lessons.batches(everything, batch, self.rng)
        train(selector, batches, self.steps - trial, partial(_part, advance, split, 1))
        return spotter, selector.channel_weights(lessons.channels(everything[:8]))

    def finder(self, advance: Advance) -> Finder:
        selector = self._selector(HEADINGS, knows_place=False)
        scale, steps = finder_scale(self.body, self.references[0].picture), self.steps // 2
        shown = [self.references[index] for index in self._shown(max(16, self.steps // 2))]
        images, targets = zip(
            *(finder_example(each, self.body, scale, self.rng) for each in shown), strict=True
        )
        lessons = prepare_lessons(
            selector, self.backbone, images, np.stack(targets), partial(_part, advance, 0, 0.3)
        )
        batches = lessons.batches(np.arange(len(images)), 8, self.rng)
        train(selector, batches, steps, partial(_part, advance, 0.3, 1))
        return Finder(selector, self.backbone, scale)

    def _selector(self, outputs: int, *, knows_place: bool) -> Selector:
        selector = Selector(outputs, backbone=self.backbone is not None, knows_place=knows_place)
        selector.initialise(torch.Generator().manual_seed(int(self.rng.integers(2**31))))
        return selector.on(self.device)

    def _shown(self, count: int) -> Indices:
        """Which reference each of `count` examples shows, in proportion to their weights."""
        bounds = np.cumsum(self.weights) / self.weights.sum()
        return self.rng.permutation(np.searchsorted(bounds, (np.arange(count) + 0.5) / count))

    def _spotter_lessons(
        self, spotter: Spotter, left_out: Flags, advance: Advance
    ) -> tuple[Lessons, Indices]:
        """The lessons, and those of them that owe nothing to a left-out reference."""
        views = [spotter.framing.view(each.picture) for each in self.references]
        size = max(view.width for view in views), max(view.height for view in views)
        count = min(self.steps * _EXAMPLE_PIXELS_A_STEP // (size[0] * size[1]), self.steps * 2 // 3)
        shown = self._shown(max(count, 8))
        shown = shown[np.argsort(left_out[shown], kind="stable")]
        lenders = [each for each, out in zip(self.references, left_out, strict=True) if not out]
        augmenter = Augmenter(self.body, spotter.framing, size, self.rng)
        examples = [augmenter.example(self.references[index], lenders) for index in shown]
        kept = np.arange(max(1, (~left_out[shown]).sum()))
        spotter.selector.templates.copy_(_mean_looks(examples[: len(kept)]))
        targets = np.stack([_targets(example, size) for example in examples])
        images = [example.image for example in examples]
        return prepare_lessons(spotter.selector, self.backbone, images, targets, advance), kept


def _part(advance: Advance, start: float, end: float, done: float) -> None:
    advance(start + (end - start) * done)


def _targets(example: Example, size: tuple[int, int]) -> Floats:
    maps = np.column_stack([peak_maps(example.points, *size), np.isnan(example.points)])
    return maps * example.known[:, None]


def _mean_looks(examples: Sequence[Example]) -> torch.Tensor:
    """Each keypoint's mean patch at half size, foveated, with a mean of 0 and a length of 1."""
    size = (TEMPLATE_CELLS, TEMPLATE_CELLS)
    looks = np.zeros((len(examples[0].points), *size))
    for example in examples:
        half = cv2.pyrDown(example.image)
        for look, point in zip(looks, example.points / 2, strict=True):
            if np.isfinite(point):
                look += cv2.getRectSubPix(half, size, (point.real, point.imag))
    bell = np.asarray(cv2.getGaussianKernel(TEMPLATE_CELLS, 2.5))
    fovea = bell @ bell.T
    looks = fovea * (looks - (looks * fovea).sum((1, 2), keepdims=True))
    looks /= np.sqrt((looks**2).sum((1, 2), keepdims=True)) + 1e-9
    return torch.from_numpy(looks[:, None]).float()
