"""Distilling the selector into a detector that is fast enough for video."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np
import torch

from regpose.core.frames import Image
from regpose.imaging.geometry import length
from regpose.imaging.preprocessing import WHITE, PreprocessedFrame
from regpose.methods.pose.body import Place
from regpose.methods.pose.fitting.self_training import (
    PseudoLabel,
    points_in,
    train_on_both,
    trusted,
)
from regpose.methods.pose.fitting.supervised import DetectorTrainer, part_of
from regpose.methods.pose.fitting.validation import usual_match
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.selector.augmentation import Augmenter, Example
from regpose.methods.pose.selector.channels import Backbones
from regpose.methods.pose.selector.dataset import (
    Advance,
    Batch,
    FeatureDataset,
    as_batch,
    keypoint_targets,
    shuffled,
)
from regpose.methods.pose.selector.keypoint_detector import KeypointDetector
from regpose.methods.pose.selector.network import Selector
from regpose.methods.pose.selector.student import Student
from regpose.methods.pose.selector.training import train
from regpose.methods.pose.selector.views import Framing, View, affine_matrix
from regpose.methods.pose.tracking import detection
from regpose.methods.pose.tracking.poses import Frame

BODY_PX = 120
"""The animal's length in the student's view."""

_OVERSAMPLING, _MARGIN = 1.25, 1.25  # of a patch, which is resampled again for every batch
_STEPS, _RATE = 1300, 1e-2
_BATCH_PIXELS, _LABELLED_SHARE = 170_000, 0.4
_NEAR, _GOOD_ENOUGH = 0.05, 0.93  # of the body's size; the share of sure points that are as near
_FEWEST_TESTED = 20  # points


@dataclass(frozen=True, eq=False)
class Distiller:
    trainer: DetectorTrainer
    framing: Framing  # the student's

    @cached_property
    def _size(self) -> tuple[int, int]:
        return self.trainer.view_size(self.framing)

    @cached_property
    def _patch_framing(self) -> Framing:
        return replace(self.framing, scale=self.framing.scale * _OVERSAMPLING)

    @cached_property
    def _patch_size(self) -> tuple[int, int]:
        width, height = (round(side * _OVERSAMPLING * _MARGIN) for side in self._size)
        return width, height

    def cut_patch(self, image: PreprocessedFrame, place: Place) -> tuple[View, Image]:
        width, height = self._patch_size
        view = replace(self._patch_framing.view(image, place), width=width, height=height)
        return view, _bytes(view.cut(image, colour=self.trainer.backbones.colour))

    def distil(
        self,
        model: GroupModel,
        labelled: FeatureDataset,
        labels: Sequence[PseudoLabel],
        advance: Advance,
    ) -> tuple[KeypointDetector, float]:
        """The student, or the ResNet selector if the student is much worse; and its match."""
        tested = [label for label in labels if label.frame is not None]
        student = self._student(
            model, [x for x in labels if x.frame is None], part_of(advance, 0, 0.9)
        )
        agreement, match = _test(replace(model, keypoint_detector=student), tested)
        if agreement >= _GOOD_ENOUGH:
            return student, match
        larger = self._resnet_selector(model, labelled, labels, part_of(advance, 0.9, 1))
        return larger, _test(replace(model, keypoint_detector=larger), tested)[1]

    def _student(
        self, model: GroupModel, labels: Sequence[PseudoLabel], advance: Advance
    ) -> KeypointDetector:
        trainer, colour = self.trainer, self.trainer.backbones.colour
        network = Student(len(model.body.shape), colour=colour, batch_norm=True)
        network.initialise(int(trainer.rng.integers(2**31))).on(trainer.device)
        augmenter = Augmenter(
            model.body, self._patch_framing, self._patch_size, colour, trainer.rng
        )
        references = trainer.references
        real = [
            replace(
                example := augmenter.example(references[n], references), image=_bytes(example.image)
            )
            for n in trainer.shown(trainer.budget.steps(300))
        ]
        pseudo = []
        for label, weights in zip(labels, trusted(labels, 1.0) if labels else (), strict=True):
            assert label.patch is not None
            (view, pixels), names = label.patch, model.body.order(label.place.flipped)
            pseudo.append(Example(pixels, points_in(view, label.pose)[names], weights[names]))
        steps = trainer.budget.steps(_STEPS / trainer.budget.growth**0.5)
        train(network, self._batches(real, pseudo), steps, advance, rate=_RATE)
        return KeypointDetector(
            network.fused().on(trainer.device), Backbones(), self.framing, model.body
        )

    def _resnet_selector(
        self,
        model: GroupModel,
        labelled: FeatureDataset,
        labels: Sequence[PseudoLabel],
        advance: Advance,
    ) -> KeypointDetector:
        teacher = model.keypoint_detector
        assert teacher is not None and isinstance(teacher.selector, Selector)
        selector = teacher.selector.without_dinov2()
        widths = (sum(level.values()) for level in selector.layout)
        levels = [x[..., :width] for x, width in zip(labelled.levels, widths, strict=True)]
        train_on_both(
            selector, model, self.trainer, replace(labelled, levels=levels), labels, advance
        )
        return KeypointDetector(
            selector, Backbones(teacher.backbones.resnet), teacher.framing, model.body
        )

    def _batches(self, real: Sequence[Example], pseudo: Sequence[Example]) -> Iterator[Batch]:
        rng, device = self.trainer.rng, self.trainer.device
        size = int(np.clip(round(_BATCH_PIXELS / np.prod(self._size)), 3, 10))
        count = round(_LABELLED_SHARE * size) if pseudo else size
        sources = [(real, shuffled(np.arange(len(real)), count, rng), 0.5)]
        if pseudo:
            sources.append((pseudo, shuffled(np.arange(len(pseudo)), size - count, rng), 1.0))
        while True:
            batch = [self._warped(own[n], much) for own, rows, much in sources for n in next(rows)]
            points, weights = (
                np.array([e.points for e in batch]),
                np.array([e.weights for e in batch]),
            )
            targets = torch.from_numpy(keypoint_targets(points, weights, self._size)).to(device)
            yield [as_batch([each.image for each in batch], device)], targets

    def _warped(self, example: Example, strength: float) -> Example:
        """Return a random view of a patch, under other light."""
        rng, body, (width, height) = self.trainer.rng, self.trainer.body, self._size
        reach = 0.15 if body.fixed or body.upright else 0.35
        factor = np.exp(strength * complex(rng.uniform(-0.14, 0.14), rng.uniform(-reach, reach)))
        shift = strength * 0.05 * BODY_PX * _OVERSAMPLING * complex(*rng.normal(0, 1, 2))
        middle = View(0, 1, *self._patch_size).middle
        mirror = bool(body.mirror.size and rng.integers(2))
        view = View(middle + shift, _OVERSAMPLING * factor, width, height, mirror)
        origin, across, down = view.to_image(np.array([0, 1, 1j]))
        pixels = cv2.warpAffine(
            example.image,
            affine_matrix(origin, across - origin, down - origin),
            self._size,
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )
        gamma, gain = np.exp(strength * rng.uniform(-0.3, 0.3, 2))
        table = (gain * (np.arange(256) / WHITE) ** gamma).clip(0, 1).astype(np.float32)
        order = body.mirror if mirror else slice(None)
        points = view.from_image(example.points[order])
        outside = (abs((points - view.middle).real) > width / 2) | (
            abs((points - view.middle).imag) > height / 2
        )
        image = np.atleast_3d(np.asarray(cv2.LUT(pixels, table), np.float32))
        return Example(image, np.where(outside, np.nan, points), example.weights[order])


def _test(model: GroupModel, labels: Sequence[PseudoLabel]) -> tuple[float, float]:
    """Return the share of the teacher's sure points that the model repeats, and its usual match."""
    requests = [
        detection.Request(Frame(0, x.frame), x.place) for x in labels if x.frame is not None
    ]
    if not requests:
        return 0.0, model.usual_match
    poses = detection.detect_poses(model, requests)
    gaps = np.array(
        [length(a.positions - b.pose.positions) for a, b in zip(poses, labels, strict=True)]
    )
    sure = np.array([(x.pose.p_correct > 0.8) & (x.pose.p_visible > 0.7) for x in labels])
    near = gaps[sure] < _NEAR * model.body.size
    agreement = float(near.mean()) if len(near) >= _FEWEST_TESTED else 0.0
    return agreement, usual_match([pose.match for pose in poses])


def _bytes(image: Image) -> Image:
    return (image * WHITE + 0.5).clip(0, WHITE).astype(np.uint8)
