"""Distilling the instance detector into a student, which searches a frame in a millisecond."""

from collections.abc import Sequence

import numpy as np
import torch

from regpose.core.frames import Image
from regpose.core.geometry import Floats
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.detection.backbones import Backbones
from regpose.methods.pose.detection.fused_student import FusedStudent
from regpose.methods.pose.detection.instance_detector import HEADINGS, HeatmapInstanceDetector
from regpose.methods.pose.detection.network import as_batch
from regpose.methods.pose.detection.student import Student
from regpose.methods.pose.fitting.augmentation import instance_example, near_copy
from regpose.methods.pose.fitting.dataset import Advance, Batches, shuffle_batches
from regpose.methods.pose.fitting.supervised import DetectorTrainer
from regpose.methods.pose.fitting.training import INSTANCE_OFFSET, Schedule, instance_loss, train
from regpose.methods.pose.parameters import InstanceStudentParameters
from regpose.methods.pose.references import Reference


class InstanceDistiller:
    """Cuts examples from the frames that the teacher has searched, and then trains on them."""

    def __init__(self, trainer: DetectorTrainer, parameters: InstanceStudentParameters) -> None:
        self._trainer, self._parameters = trainer, parameters
        self._earlier = earlier = trainer.start.instance_student if trainer.start else None
        self._scale = earlier.scale if earlier else min(parameters.body_px / trainer.body.size, 1.0)
        self._rng = trainer.rng.spawn(1)[0]
        self._examples: list[tuple[Image, Floats]] = []

    def add_frame(self, image: PreprocessedFrame, poses: Sequence[Floats], zoom: float) -> None:
        """Take a frame with the (keypoints, 2) poses of all its animals."""
        hidden = np.zeros(len(poses[0]), bool)
        for row, pose in enumerate(poses):
            reference = Reference(image, pose, hidden, row, np.delete(poses, row, 0), complete=True)
            for _ in range(self._parameters.examples_per_animal):
                self._add(reference, zoom)

    def distil(self, advance: Advance) -> HeatmapInstanceDetector:
        """Return the student, trained on the references and on the frames that were added."""
        trainer, parameters = self._trainer, self._parameters
        effort = trainer.budget.effort / trainer.budget.growth
        for row in trainer.shown(max(parameters.batch, round(effort * parameters.labelled))):
            self._add(near_copy(trainer.references[row], trainer.parameters, self._rng))
        network, rate = self._student()
        schedule = Schedule(max(3, round(effort * parameters.steps)), rate, 0, muon=True)
        train(network.on(trainer.device), self._batches(), schedule, advance, instance_loss)
        return HeatmapInstanceDetector(
            network.fused(), Backbones(), self._scale, trainer.body.upright, INSTANCE_OFFSET
        )

    def _student(self) -> tuple[Student, float]:
        """Return a new network, or a copy of the one that is being fine-tuned, and its rate."""
        trainer, rate = self._trainer, self._parameters.learning_rate
        if self._earlier:
            assert isinstance(self._earlier.selector, FusedStudent)
            return self._earlier.selector.new_module(), trainer.rate_share * rate
        network = Student(HEADINGS, colour=trainer.backbones.colour, aligned=False, batch_norm=True)
        return network.initialise(int(self._rng.integers(2**31))), rate

    def _add(self, reference: Reference, zoom: float = 1.0) -> None:
        trainer, side = self._trainer, self._parameters.side_px
        image, target = instance_example(
            *(reference, trainer.body, self._scale / zoom, side, self._rng),
            trainer.parameters.augmentation,
            colour=trainer.backbones.colour,
        )
        self._examples.append((image.astype(np.float16), target.astype(np.float16)))

    def _batches(self) -> Batches:
        device, rows = self._trainer.device, np.arange(len(self._examples))
        for chosen in shuffle_batches(rows, self._parameters.batch, self._rng):
            images, targets = zip(*(self._examples[row] for row in chosen), strict=True)
            wanted = torch.from_numpy(np.stack(targets)).to(device)
            yield [as_batch(images, device).float()], wanted.float()
