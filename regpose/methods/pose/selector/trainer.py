"""Teaching the spotter and the finder from the references, within a fixed amount of work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np
import torch

from regpose.imaging.geometry import Flags, Floats, Indices
from regpose.methods.pose.body import Body
from regpose.methods.pose.references import Reference
from regpose.methods.pose.selector.augmentation import Augmenter, Example
from regpose.methods.pose.selector.channels import TEMPLATE_CELLS
from regpose.methods.pose.selector.dataset import FeatureDataset, peak_maps, prepare_dataset
from regpose.methods.pose.selector.instance_detector import (
    HEADINGS,
    InstanceDetector,
    instance_example,
    instance_scale,
)
from regpose.methods.pose.selector.keypoint_detector import KeypointDetector
from regpose.methods.pose.selector.network import Selector
from regpose.methods.pose.selector.training import train
from regpose.methods.pose.selector.views import Framing
from regpose.nn.backbone import Backbone

Advance = Callable[[float], None]
"""Called with the share of the work that is done."""

# Work is budgeted in view pixels, so that fitting takes about as long for any animal.
_BATCH_PIXELS = 150_000
_EXAMPLE_PIXELS_A_STEP = 14_000
_TRIAL_SHARE = 0.3  # of the steps, taken before the left-out references join in


@dataclass(frozen=True, eq=False)
class DetectorTrainer:
    references: Sequence[Reference]
    weights: Floats  # how often to show each
    body: Body
    backbone: Backbone | None
    device: torch.device
    steps: int
    rng: np.random.Generator

    def keypoint_detector(
        self,
        framing: Framing,
        left_out: Flags,
        test: Callable[[KeypointDetector], None],
        advance: Advance,
    ) -> tuple[KeypointDetector, dict[str, float]]:
        """Train without the `left_out` references, `test` that spotter, then go on with them all.

        Also returns the channels' weights.
        """
        selector = self._selector(len(self.body.shape), knows_place=True)
        keypoint_detector = KeypointDetector(selector, self.backbone, framing, self.body)
        dataset, kept = self._keypoint_dataset(
            keypoint_detector, left_out, partial(_part, advance, 0, 0.25)
        )
        area = dataset.levels[0].shape[1] * dataset.levels[0].shape[2] * 16
        batch = int(np.clip(round(_BATCH_PIXELS / area), 3, 8))
        trial = round(_TRIAL_SHARE * self.steps) if left_out.any() else 0
        split = 0.25 + 0.75 * trial / self.steps
        if trial:
            batches = dataset.batches(kept, batch, self.rng)
            train(selector, batches, trial, partial(_part, advance, 0.25, split))
            test(keypoint_detector)
        everything = np.arange(len(dataset.targets))
        batches = dataset.batches(everything, batch, self.rng)
        train(selector, batches, self.steps - trial, partial(_part, advance, split, 1))
        return keypoint_detector, selector.channel_weights(dataset.channels(everything[:8]))

    def instance_detector(self, advance: Advance) -> InstanceDetector:
        selector = self._selector(HEADINGS, knows_place=False)
        scale, steps = instance_scale(self.body, self.references[0].image), self.steps // 2
        shown = [self.references[index] for index in self._shown(max(16, self.steps // 2))]
        images, targets = zip(
            *(instance_example(each, self.body, scale, self.rng) for each in shown), strict=True
        )
        dataset = prepare_dataset(
            selector, self.backbone, images, np.stack(targets), partial(_part, advance, 0, 0.3)
        )
        batches = dataset.batches(np.arange(len(images)), 8, self.rng)
        train(selector, batches, steps, partial(_part, advance, 0.3, 1))
        return InstanceDetector(selector, self.backbone, scale)

    def _selector(self, outputs: int, *, knows_place: bool) -> Selector:
        selector = Selector(outputs, backbone=self.backbone is not None, knows_place=knows_place)
        selector.initialise(torch.Generator().manual_seed(int(self.rng.integers(2**31))))
        return selector.on(self.device)

    def _shown(self, count: int) -> Indices:
        """Which reference each of `count` examples shows, in proportion to their weights."""
        bounds = np.cumsum(self.weights) / self.weights.sum()
        return self.rng.permutation(np.searchsorted(bounds, (np.arange(count) + 0.5) / count))

    def _keypoint_dataset(
        self, keypoint_detector: KeypointDetector, left_out: Flags, advance: Advance
    ) -> tuple[FeatureDataset, Indices]:
        """The lessons, and those of them that owe nothing to a left-out reference."""
        views = [keypoint_detector.framing.view(each.image) for each in self.references]
        size = max(view.width for view in views), max(view.height for view in views)
        count = min(self.steps * _EXAMPLE_PIXELS_A_STEP // (size[0] * size[1]), self.steps * 2 // 3)
        shown = self._shown(max(count, 8))
        shown = shown[np.argsort(left_out[shown], kind="stable")]
        lenders = [each for each, out in zip(self.references, left_out, strict=True) if not out]
        augmenter = Augmenter(self.body, keypoint_detector.framing, size, self.rng)
        examples = [augmenter.example(self.references[index], lenders) for index in shown]
        kept = np.arange(max(1, (~left_out[shown]).sum()))
        keypoint_detector.selector.templates.copy_(_mean_patches(examples[: len(kept)]))
        targets = np.stack([_targets(example, size) for example in examples])
        images = [example.image for example in examples]
        return prepare_dataset(
            keypoint_detector.selector, self.backbone, images, targets, advance
        ), kept


def _part(advance: Advance, start: float, end: float, done: float) -> None:
    advance(start + (end - start) * done)


def _targets(example: Example, size: tuple[int, int]) -> Floats:
    maps = np.column_stack([peak_maps(example.points, *size), np.isnan(example.points)])
    return maps * example.known[:, None]


def _mean_patches(examples: Sequence[Example]) -> torch.Tensor:
    """Each keypoint's mean patch at half size, foveated, with a mean of 0 and a length of 1."""
    size = (TEMPLATE_CELLS, TEMPLATE_CELLS)
    patches = np.zeros((len(examples[0].points), *size))
    for example in examples:
        half = cv2.pyrDown(example.image)
        for patch, point in zip(patches, example.points / 2, strict=True):
            if np.isfinite(point):
                patch += cv2.getRectSubPix(half, size, (point.real, point.imag))
    bell = np.asarray(cv2.getGaussianKernel(TEMPLATE_CELLS, 2.5))
    fovea = bell @ bell.T
    patches = fovea * (patches - (patches * fovea).sum((1, 2), keepdims=True))
    patches /= np.sqrt((patches**2).sum((1, 2), keepdims=True)) + 1e-9
    return torch.from_numpy(patches[:, None]).float()
