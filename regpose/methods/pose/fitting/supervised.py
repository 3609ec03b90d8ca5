"""Training the instance detector and the keypoint detector on the references."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
import torch

from regpose.imaging.geometry import Flags, Floats, Indices
from regpose.methods.pose.body import Body, Place
from regpose.methods.pose.fitting.budget import Budget
from regpose.methods.pose.references import Reference
from regpose.methods.pose.selector.augmentation import Augmenter, Example
from regpose.methods.pose.selector.channels import TEMPLATE_CELLS, Backbones
from regpose.methods.pose.selector.dataset import (
    Advance,
    FeatureDataset,
    keypoint_targets,
    prepare_dataset,
    regularised,
)
from regpose.methods.pose.selector.instance_detector import (
    HEADINGS,
    InstanceDetector,
    instance_example,
)
from regpose.methods.pose.selector.keypoint_detector import KeypointDetector
from regpose.methods.pose.selector.network import Selector
from regpose.methods.pose.selector.training import INSTANCE_OFFSET, instance_loss, train
from regpose.methods.pose.selector.views import Framing, whole_blocks

_TRIAL_SHARE = 0.4  # of the steps, taken before the held-out references join in
_SMALL_FRAME_PX, _LARGE_FRAME_PX = 210, 480  # sides of the instance detector's view, were it square


def part_of(advance: Advance, start: float, end: float) -> Advance:
    """Return the progress callback of a step that spans this part of the work."""
    return lambda done: advance(start + (end - start) * done)


@dataclass(frozen=True, eq=False)
class DetectorTrainer:
    references: Sequence[Reference]
    weights: Floats  # how often to show each
    body: Body
    backbones: Backbones
    device: torch.device
    budget: Budget
    rng: np.random.Generator

    def keypoint_detector(
        self,
        framing: Framing,
        held_out: Flags,
        test: Callable[[KeypointDetector], None],
        advance: Advance,
    ) -> tuple[KeypointDetector, FeatureDataset]:
        """Train without the `held_out` references, `test` that detector, then go on with all."""
        selector = self._selector(len(self.body.shape), self.backbones, knows_place=True)
        detector = KeypointDetector(selector, self.backbones, framing, self.body)
        size = self.view_size(framing)
        shown = self.shown(self.budget.examples(size[0] * size[1]))
        donors = [each for each, out in zip(self.references, held_out, strict=True) if not out]
        augmenter = Augmenter(self.body, framing, size, self.backbones.colour, self.rng)
        examples = [augmenter.example(self.references[index], donors) for index in shown]
        kept = np.flatnonzero(~held_out[shown]) if not held_out[shown].all() else np.arange(1)
        selector.templates.copy_(_mean_patches([examples[row] for row in kept]))
        targets = np.stack(
            [keypoint_targets(e.points, e.weights, size).astype("f2") for e in examples]
        )
        images = [example.image for example in examples]
        dataset = prepare_dataset(
            selector, self.backbones, images, targets, part_of(advance, 0, 0.5)
        )
        del images, examples

        steps, batch = self.budget.steps(450), self.budget.batch_size(size[0] * size[1])
        trial = round(_TRIAL_SHARE * steps) if held_out.any() else 0
        split = 0.5 + 0.5 * trial / steps
        if trial:
            batches = regularised([dataset.batches(batch, self.rng, kept)], self.rng)
            train(selector, batches, trial, part_of(advance, 0.5, split))
            test(detector)
        batches = regularised([dataset.batches(batch, self.rng)], self.rng)
        train(selector, batches, steps - trial, part_of(advance, split, 1))
        return detector, dataset

    def instance_detector(self, advance: Advance) -> InstanceDetector:
        frame_px = float(np.sqrt(np.prod(self.references[0].image.box[2:])))
        size, full = self.body.size, self.budget.full
        largest_px = 96 if full else 40
        body_px = max(min(48, _LARGE_FRAME_PX * size / frame_px), _SMALL_FRAME_PX * size / frame_px)
        scale = min(float(np.clip(body_px, 30, largest_px)) / size, 1024 / frame_px, 1.5)
        # DINOv2 is affordable only where the whole frame is a few hundred patches.
        small = scale * frame_px <= 1.2 * _SMALL_FRAME_PX
        backbones = Backbones(self.backbones.resnet, self.backbones.dinov2 if small else None)
        selector = self._selector(HEADINGS, backbones, knows_place=False)
        detector = InstanceDetector(selector, backbones, scale, self.body.upright, INSTANCE_OFFSET)
        side = whole_blocks(max(80, 1.6 * size * scale))
        count = max(16, self.budget.steps(min(300, 2.6e6 / side**2)))
        shown = [self.references[index] for index in self.shown(count)]
        pairs = [instance_example(each, self.body, detector, side, self.rng) for each in shown]
        images, targets = [pair[0] for pair in pairs], np.stack([pair[1] for pair in pairs])
        dataset = prepare_dataset(selector, backbones, images, targets, part_of(advance, 0, 0.5))
        batch = int(np.clip(round(90_000 / side**2), 4, 10))
        batches = regularised([dataset.batches(batch, self.rng)], self.rng, mixup=False)
        steps = self.budget.steps(350 if full else 250)
        train(selector, batches, steps, part_of(advance, 0.5, 1), instance_loss)
        return detector

    def view_size(self, framing: Framing) -> tuple[int, int]:
        """Return the width and height that hold every reference's view."""
        views = [framing.view(each.image, Place()) for each in self.references]
        return max(view.width for view in views), max(view.height for view in views)

    def shown(self, count: int) -> Indices:
        """Return the reference of each of `count` examples, in proportion to their weights."""
        bounds = np.cumsum(self.weights) / self.weights.sum()
        return self.rng.permutation(np.searchsorted(bounds, (np.arange(count) + 0.5) / count))

    def _selector(self, outputs: int, backbones: Backbones, *, knows_place: bool) -> Selector:
        selector = Selector(
            outputs,
            backbone=backbones.resnet is not None,
            knows_place=knows_place,
            dinov2=backbones.dinov2 is not None,
            reduced=backbones.resnet is not None,
        )
        return selector.initialise(int(self.rng.integers(2**31))).on(self.device)


def _mean_patches(examples: Sequence[Example]) -> torch.Tensor:
    """Return each keypoint's mean patch at half size, foveated, with mean 0 and length 1."""
    size = (TEMPLATE_CELLS, TEMPLATE_CELLS)
    patches = np.zeros((len(examples[0].points), *size))
    for example in examples:
        half = cv2.pyrDown(example.image.mean(-1))
        for patch, point in zip(patches, example.points / 2, strict=True):
            if np.isfinite(point):
                patch += cv2.getRectSubPix(half, size, (point.real, point.imag))
    bell = np.asarray(cv2.getGaussianKernel(TEMPLATE_CELLS, 2.5))
    fovea = bell @ bell.T
    patches = fovea * (patches - (patches * fovea).sum((1, 2), keepdims=True))
    patches /= np.sqrt((patches**2).sum((1, 2), keepdims=True)) + 1e-9
    return torch.from_numpy(patches[:, None]).float()
