"""Training the instance detector and the keypoint detector on the references."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import cv2
import numpy as np
import torch
from scipy.spatial.distance import pdist

from regpose.core.geometry import Flags, Floats, Indices
from regpose.methods.pose.body import Body, Place
from regpose.methods.pose.detection.backbones import Backbones
from regpose.methods.pose.detection.channels import TEMPLATE_CELLS
from regpose.methods.pose.detection.instance_detector import (
    HEADINGS,
    HeatmapInstanceDetector,
)
from regpose.methods.pose.detection.keypoint_detector import HeatmapKeypointDetector
from regpose.methods.pose.detection.network import Selector
from regpose.methods.pose.detection.views import Framing, whole_blocks
from regpose.methods.pose.fitting.augmentation import (
    Augmenter,
    Example,
    instance_example,
    near_copy,
)
from regpose.methods.pose.fitting.budget import Budget
from regpose.methods.pose.fitting.dataset import (
    Advance,
    FeatureDataset,
    keypoint_targets,
    prepare_dataset,
    regularise,
)
from regpose.methods.pose.fitting.training import INSTANCE_OFFSET, Schedule, instance_loss, train
from regpose.methods.pose.model import GroupModel, StoredExamples
from regpose.methods.pose.parameters import Parameters
from regpose.methods.pose.references import Reference
from regpose.sampling.thumbnails import thumbnails

_SMALL_FRAME_PX, _LARGE_FRAME_PX = 210, 480  # sides of the instance detector's view, were it square


def part_of(advance: Advance, start: float, end: float) -> Advance:
    """Return the progress callback of a step that spans this part of the work."""
    return lambda done: advance(start + (end - start) * done)


@dataclass(frozen=True, eq=False)
class DetectorTrainer:
    """Trains detectors on the weighted references. `start` is a model to fine-tune."""

    references: Sequence[Reference]
    weights: Floats  # how often to show each
    body: Body
    backbones: Backbones
    device: torch.device
    budget: Budget
    rng: np.random.Generator
    parameters: Parameters
    false_alarms: Sequence[tuple[Reference, Place]] = ()
    start: GroupModel | None = None  # whose networks are fine-tuned, instead of starting afresh

    @property
    def earlier_student(self) -> HeatmapKeypointDetector | None:
        """The student that is being fine-tuned, if any."""
        detector = self.start and self.start.for_video.detector
        return detector if detector and detector.is_small else None

    def keypoint_detector(
        self,
        framing: Framing,
        held_out: Flags,
        test: Callable[[HeatmapKeypointDetector], None],
        advance: Advance,
        stored: StoredExamples | None = None,
    ) -> tuple[HeatmapKeypointDetector, FeatureDataset]:
        """Train without the `held_out` references, `test` that detector, then go on with all.

        `stored` examples take the place of as many new ones.
        """
        trained = self.start and self.start.detector.selector
        is_new = not isinstance(trained, Selector)
        if isinstance(trained, Selector):
            selector = deepcopy(trained)
        else:
            selector = self._selector(len(self.body.shape), self.backbones, knows_place=True)
        detector = HeatmapKeypointDetector(selector, self.backbones, framing, self.body)
        size = self.view_size(framing)
        count = self.budget.examples(size[0] * size[1]) - (len(stored.targets) if stored else 0)
        shown = self.shown(count)
        donors = [each for each, out in zip(self.references, held_out, strict=True) if not out]
        augmenter = self.augmenter(framing, size)
        examples = [augmenter.example(self.references[index], donors) for index in shown]
        kept = np.flatnonzero(~held_out[shown]) if not held_out[shown].all() else np.arange(1)
        if is_new:
            selector.templates.copy_(_mean_patches([examples[row] for row in kept]))
        targets = np.stack(
            [keypoint_targets(e.points, e.weights, size).astype("f2") for e in examples]
        )
        images = [example.image for example in examples]
        dataset = prepare_dataset(
            selector, self.backbones, images, targets, part_of(advance, 0, 0.5), normalise=is_new
        )
        del images, examples
        dataset = dataset.with_stored(stored) if stored else dataset

        training = self.parameters.training
        steps, batch = self.budget.steps(training.steps), self.budget.batch_size(size[0] * size[1])
        trial = round(training.trial_share * steps) if held_out.any() else 0
        split = 0.5 + 0.5 * trial / steps
        if trial:
            batches = regularise([dataset.batches(batch, self.rng, kept)], self.rng, training)
            train(selector, batches, self.schedule(trial), part_of(advance, 0.5, split))
            test(detector)
        batches = regularise([dataset.batches(batch, self.rng)], self.rng, training)
        train(selector, batches, self.schedule(steps - trial), part_of(advance, split, 1))
        return detector, dataset

    def _new_instance_detector(self) -> HeatmapInstanceDetector:
        frame_px = float(np.sqrt(np.prod(self.references[0].image.box[2:])))
        size, full = self.body.size, self.budget.full
        largest_px = 96 if full else 40
        body_px = max(min(48, _LARGE_FRAME_PX * size / frame_px), _SMALL_FRAME_PX * size / frame_px)
        scale = min(float(np.clip(body_px, 30, largest_px)) / size, 1024 / frame_px, 1.5)
        # DINOv2 is affordable only where the whole frame is a few hundred patches, and it helps
        # only where the scene varies.
        is_small = scale * frame_px <= 1.2 * _SMALL_FRAME_PX
        is_varied = _mean_correlation(self.references) < self.parameters.training.same_scene
        backbones = self.backbones if is_small and is_varied else Backbones(self.backbones.resnet)
        selector = self._selector(HEADINGS, backbones, knows_place=False)
        return HeatmapInstanceDetector(
            selector, backbones, scale, self.body.upright, INSTANCE_OFFSET
        )

    def instance_detector(self, advance: Advance) -> HeatmapInstanceDetector:
        """Return a trained detector of whole animals."""
        if trained := self.start and self.start.instance_detector:
            detector = replace(trained, selector=deepcopy(trained.selector))
        else:
            detector = self._new_instance_detector()
        selector, backbones, full = detector.selector, detector.backbones, self.budget.full
        assert isinstance(selector, Selector)
        side = whole_blocks(max(80, 1.6 * self.body.size * detector.scale))
        count = max(16, self.budget.steps(min(300, 2.6e6 / side**2)))
        shown = [
            near_copy(self.references[n], self.parameters, self.rng) for n in self.shown(count)
        ]
        augmentation, training = self.parameters.augmentation, self.parameters.training
        pairs = [
            instance_example(
                each,
                self.body,
                detector.scale,
                side,
                self.rng,
                augmentation,
                colour=detector.colour,
            )
            for each in shown
        ]
        images, targets = [pair[0] for pair in pairs], np.stack([pair[1] for pair in pairs])
        dataset = prepare_dataset(
            selector, backbones, images, targets, part_of(advance, 0, 0.5), normalise=not trained
        )
        batch = int(np.clip(round(90_000 / side**2), 4, 10))
        batches = regularise(
            [dataset.batches(batch, self.rng)], self.rng, replace(training, mixup=0)
        )
        steps = self.budget.steps(
            training.instance_steps if full else training.instance_steps_if_fast
        )
        train(selector, batches, self.schedule(steps), part_of(advance, 0.5, 1), instance_loss)
        return detector

    @property
    def rate_share(self) -> float:
        """The share of the usual learning rates to use. A trained network should change little."""
        return self.parameters.training.fine_tuning_rate if self.start else 1.0

    def augmenter(self, framing: Framing, size: tuple[int, int]) -> Augmenter:
        """Return a maker of examples of this width and height."""
        colour = self.backbones.colour
        return Augmenter(
            self.body, framing, size, colour, self.rng, self.parameters, self.false_alarms
        )

    def schedule(self, steps: int) -> Schedule:
        """Return how to train a selector for this many steps."""
        training = self.parameters.training
        return Schedule(steps, self.rate_share * training.learning_rate, training.weight_decay)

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


def _mean_correlation(references: Sequence[Reference]) -> float:
    """Return how alike the labelled frames' thumbnails are; 0 if there is only one."""
    images = {id(each.image): each.image.pixels for each in references}
    if len(images) < 2:
        return 0.0
    return 1 - float(pdist(thumbnails(images.values()), "sqeuclidean").mean()) / 2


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
