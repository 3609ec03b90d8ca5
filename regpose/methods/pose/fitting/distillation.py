"""Distilling the selector into a detector that is fast enough for video.

The student first learns from the labels and the teacher's answers. It then tracks clips of the
videos, and learns from the paths that are chosen over time, which mend many of its own mistakes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np
import torch

from regpose.core.frames import Image, Recording
from regpose.core.geometry import Floats, as_complex, length
from regpose.imaging.preprocessing import WHITE, PreprocessedFrame
from regpose.memory import release_freed_memory
from regpose.methods.pose.body import Place
from regpose.methods.pose.detection.backbones import Backbones
from regpose.methods.pose.detection.fused_student import FusedStudent
from regpose.methods.pose.detection.instances import Request, detect_once
from regpose.methods.pose.detection.keypoint_detector import HeatmapKeypointDetector
from regpose.methods.pose.detection.network import Selector, as_batch
from regpose.methods.pose.detection.student import Student
from regpose.methods.pose.detection.views import Framing, View
from regpose.methods.pose.fitting.augmentation import Example, random_curl, under_cover
from regpose.methods.pose.fitting.contact import contact_example, outline_animals
from regpose.methods.pose.fitting.dataset import (
    Advance,
    Batches,
    FeatureDataset,
    keypoint_targets,
    shuffle_batches,
)
from regpose.methods.pose.fitting.paths import PathLabel, label_by_paths, spread_frames
from regpose.methods.pose.fitting.self_training import (
    Patch,
    PseudoLabel,
    points_in,
    train_on_both,
    trust_weights,
)
from regpose.methods.pose.fitting.supervised import DetectorTrainer, part_of
from regpose.methods.pose.fitting.training import Schedule, train
from regpose.methods.pose.fitting.validation import usual_match
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.parameters import DistillationParameters

_OVERSAMPLING, _MARGIN = 1.25, 1.25  # of a patch, which is resampled again for every batch
_TESTED = 8  # One pseudo-label in this many is held out, to test the student.
_FEWEST_TESTED = 20  # points; fewer for a body of few keypoints

_Source = tuple[Sequence[Example], float, float]
"""Examples, their share of a batch, and how strongly they are warped."""


@dataclass(frozen=True, eq=False)
class Distiller:
    """Trains the student of one keypoint group."""

    trainer: DetectorTrainer
    framing: Framing  # the student's
    recordings: Sequence[Recording]
    parameters: DistillationParameters

    def cut_patch(self, image: PreprocessedFrame, place: Place) -> Patch:
        """Return the animal at this place, as the student's examples are cut from."""
        width, height = self._patch_size
        view = replace(self._patch_framing.view(image, place), width=width, height=height)
        return view, _bytes(view.cut(image, colour=self.trainer.backbones.colour))

    def distil(
        self,
        model: GroupModel,
        labelled: FeatureDataset,
        labels: Sequence[PseudoLabel],
        advance: Advance,
    ) -> GroupModel:
        """Return the model with a student; or with the ResNet selector, if that is much better."""
        trainer, parameters = self.trainer, self.parameters
        tested, taught = labels[_TESTED // 2 :: _TESTED], list(labels)
        del taught[_TESTED // 2 :: _TESTED]
        network = self._student(len(model.body.shape))
        share, answers = parameters.labelled_share, self._taught_examples(model, taught, [])
        real = self._labelled_examples(), share, 0.5
        sources = [real, (answers, 1 - share, 1.0), self._contacts(model, taught, answers)]
        self._train(network, sources, parameters.steps, part_of(advance, 0, 0.5))
        agreement, student = self._test(model, self._detector(network), tested)
        if agreement < parameters.good_enough:
            larger = self._resnet_selector(model, labelled, labels, part_of(advance, 0.5, 1))
            return self._test(model, larger, tested)[1]
        for label in labels:
            label.drop_views()
        del sources, answers
        release_freed_memory()
        paths: list[PathLabel] = []
        if model.settings.fusion and parameters.path_share:
            effort = trainer.budget.effort / trainer.budget.growth
            taught_frames = [(each.recording, each.frame) for each in labels]
            paths = label_by_paths(student, self.recordings, taught_frames, effort, self.cut_patch)
        on_paths = parameters.path_share * bool(paths)
        answers, chosen = (
            self._taught_examples(model, labels, paths),
            self._path_examples(model, paths),
        )
        sources = [
            real,
            (answers, (1 - share) * (1 - on_paths), 1.0),
            (chosen, (1 - share) * on_paths, 1.0),
            self._contacts(model, [*labels, *paths], answers + chosen),
        ]
        self._train(network, sources, parameters.steps_on_paths, part_of(advance, 0.6, 1))
        match = student.student_match
        return replace(model, student=self._detector(network), student_match=match)

    def rehearse(self, model: GroupModel, advance: Advance) -> HeatmapKeypointDetector:
        """Return the model's student after it has learned from the labels again.

        Its own paths through the videos take the teacher's place, so that it forgets nothing.
        """
        parameters, budget, paths = self.parameters, self.trainer.budget, list[PathLabel]()
        if model.settings.fusion:
            spread = spread_frames(self.recordings, model.settings, model.parameters.update.clips)
            effort = 2 * budget.effort / budget.growth
            paths = label_by_paths(model, self.recordings, spread, effort, self.cut_patch)
        chosen, share = self._path_examples(model, paths), parameters.labelled_share
        real = self._labelled_examples(), share, 0.5
        sources = [real, (chosen, 1 - share, 1.0), self._contacts(model, paths, chosen)]
        network = self._student(len(model.body.shape))
        self._train(network, sources, parameters.steps, part_of(advance, 0.3, 1))
        return self._detector(network)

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

    def _student(self, keypoints: int) -> Student:
        """Return a new network, or a copy of the one that is being fine-tuned."""
        trainer = self.trainer
        if earlier := trainer.earlier_student:
            assert isinstance(earlier.selector, FusedStudent)
            network = earlier.selector.new_module()
        else:
            colour, widths = trainer.backbones.colour, self.parameters.widths
            network = Student(keypoints, colour=colour, widths=widths, batch_norm=True)
            network.initialise(int(trainer.rng.integers(2**31)))
        return network.on(trainer.device)

    def _detector(self, network: Student) -> HeatmapKeypointDetector:
        return HeatmapKeypointDetector(
            network.fused(), Backbones(), self.framing, self.trainer.body
        )

    def _labelled_examples(self) -> list[Example]:
        trainer, references = self.trainer, self.trainer.references
        augmenter = trainer.augmenter(self._patch_framing, self._patch_size)
        count = trainer.budget.steps(self.parameters.labelled_examples)
        examples = (augmenter.example(references[n], references) for n in trainer.shown(count))
        return [replace(each, image=_bytes(each.image)) for each in examples]

    def _taught_examples(
        self, model: GroupModel, labels: Sequence[PseudoLabel], paths: Sequence[PathLabel]
    ) -> list[Example]:
        """Return the teacher's sure answers, but for those that a sure path contradicts."""
        if not labels:
            return []
        parameters, examples = self.parameters, []
        weights = trust_weights(
            [each.pose for each in labels], replace(model.parameters.training, kept=1)
        )
        for label, own in zip(labels, weights, strict=True):
            size = model.body.size * label.place.zoom
            for path in (
                x for x in paths if (x.recording, x.frame) == (label.recording, label.frame)
            ):
                if abs(path.place.translation - label.place.translation) < 0.2 * size:
                    apart = (
                        length(path.pose.positions - label.pose.positions)
                        > 2 * parameters.near * size
                    )
                    own *= ~(apart & (path.pose.p_correct > parameters.least_p_correct))
            examples.append(self._example(model, label, own))
        return examples

    def _path_examples(self, model: GroupModel, paths: Sequence[PathLabel]) -> list[Example]:
        if not paths:
            return []
        least = self.parameters.least_p_correct
        limits = replace(model.parameters.training, kept=1, least_p_correct=least)
        pairs = zip(paths, trust_weights([each.pose for each in paths], limits), strict=True)
        return [self._example(model, *pair) for pair in pairs]

    def _contacts(
        self,
        model: GroupModel,
        labels: Sequence[PseudoLabel | PathLabel],
        examples: Sequence[Example],
    ) -> _Source:
        """Return examples of two animals in contact, made of these labels' isolated animals."""
        parameters, rng = self.parameters, self.trainer.rng
        if model.animals < 2 or model.body.fixed:
            return [], 0, 0
        centres: dict[tuple[Recording, int], list[complex]] = {}
        for label in labels:
            centres.setdefault((label.recording, label.frame), []).append(label.place.translation)
        isolated = []
        for label, example in zip(labels, examples, strict=True):
            gaps = np.abs(
                np.subtract(centres[label.recording, label.frame], label.place.translation)
            )
            gaps /= model.body.size * label.place.zoom
            # The teacher and a path may both have answered for this very animal.
            if not ((gaps > 0.1) & (gaps < 1)).any():
                isolated.append(example)
        body_px = model.body.size * self._patch_framing.scale
        count = self.trainer.budget.steps(parameters.contact_examples)
        outlined = outline_animals(isolated, parameters.isolated_animals, body_px, rng)
        pasted = [
            contact_example(outlined, model.body, body_px, rng)
            for _ in range(count * bool(outlined))
        ]
        return pasted, parameters.contact_share / (1 - parameters.contact_share), 1.0

    def _example(
        self, model: GroupModel, label: PseudoLabel | PathLabel, weights: Floats
    ) -> Example:
        assert label.patch is not None
        (view, pixels), names = label.patch, model.body.order(label.place.flipped)
        points = points_in(view, label.pose, model.parameters.training)
        return Example(pixels, points[names], weights[names])

    def _train(
        self, network: Student, sources: Sequence[_Source], steps: int, advance: Advance
    ) -> None:
        budget, parameters = self.trainer.budget, self.parameters
        steps = budget.steps(steps / budget.growth**0.5)
        share = self.trainer.rate_share if self.trainer.earlier_student else 1
        schedule = Schedule(
            steps, share * parameters.learning_rate, parameters.weight_decay, muon=True
        )
        train(network, self._batches([each for each in sources if each[0]]), schedule, advance)

    def _test(
        self, model: GroupModel, detector: HeatmapKeypointDetector, labels: Sequence[PseudoLabel]
    ) -> tuple[float, GroupModel]:
        """Return the share of the teacher's sure points that a student repeats, and its model."""
        model = replace(model, student=detector, student_match=model.usual_match)
        matches, near = [], []
        for label in labels:
            assert label.patch is not None
            view, pixels = label.patch
            grey = pixels.mean(-1).astype(np.uint8)
            image = PreprocessedFrame(grey, None, pixels if pixels.shape[-1] == 3 else None)
            # The patch is a frame in which the animal lies level.
            centre = complex(view.from_image(np.array(label.place.translation)))
            place = Place(1, centre, False, self._patch_framing.scale)
            (found,) = detect_once(model.for_video, [Request(image, place)])
            pose, names = label.pose, model.body.order(label.place.flipped)
            gaps = np.abs(
                view.to_image(as_complex(found.pose.positions))[names] - as_complex(pose.positions)
            )
            reach = self.parameters.near * model.body.size * label.place.zoom
            near += list(gaps[(pose.p_correct > 0.8) & (pose.p_visible > 0.7)] < reach)
            matches.append(found.match)
        enough = min(_FEWEST_TESTED, 5 * len(model.body.shape))
        agreement = float(np.mean(near)) if len(near) >= enough else 0.0
        return agreement, replace(model, student_match=usual_match(matches or [model.usual_match]))

    def _resnet_selector(
        self,
        model: GroupModel,
        labelled: FeatureDataset,
        labels: Sequence[PseudoLabel],
        advance: Advance,
    ) -> HeatmapKeypointDetector:
        teacher = model.detector
        assert isinstance(teacher.selector, Selector)
        selector = teacher.selector.without_dinov2()
        widths = (sum(level.values()) for level in selector.layout)
        pairs = zip(labelled.levels, widths, strict=True)
        levels = [[x[..., :width] for x in level] for level, width in pairs]
        train_on_both(
            selector, model, self.trainer, replace(labelled, levels=levels), labels, advance
        )
        backbones = Backbones(teacher.backbones.resnet)
        return HeatmapKeypointDetector(selector, backbones, teacher.framing, model.body)

    def _batches(self, sources: Sequence[_Source]) -> Batches:
        rng, device = self.trainer.rng, self.trainer.device
        pixels = self.parameters.batch_pixels
        size = int(np.clip(round(pixels / np.prod(self._size)), 3, 10))
        queues = [shuffle_batches(np.arange(len(examples)), 1, rng) for examples, *_ in sources]
        bounds = np.cumsum([share for _, share, _ in sources])
        while True:
            drawn = np.searchsorted(bounds, bounds[-1] * (np.arange(size) + rng.random()) / size)
            batch = [self._augment(sources[n][0][next(queues[n])[0]], sources[n][2]) for n in drawn]
            points = np.array([each.points for each in batch])
            weights = np.array([each.weights for each in batch])
            targets = torch.from_numpy(keypoint_targets(points, weights, self._size)).to(device)
            yield [as_batch([each.image for each in batch], device)], targets

    def _augment(self, example: Example, strength: float) -> Example:
        """Return a random view of a patch, under other light."""
        rng, body, (width, height) = self.trainer.rng, self.trainer.body, self._size
        reach = 0.15 if body.fixed or body.upright else 0.35
        factor = np.exp(strength * complex(rng.uniform(-0.14, 0.14), rng.uniform(-reach, reach)))
        # An animal that is followed back to front must match poorly, or it is never turned round.
        reverse = body.turns and rng.random() < self.parameters.reversed_share
        body_px = self.parameters.body_px
        shift = strength * 0.05 * body_px * _OVERSAMPLING * complex(*rng.normal(0, 1, 2))
        middle = View(0, 1, *self._patch_size).middle
        mirror = bool(body.mirror.size and rng.integers(2))
        view = View(middle + shift, _OVERSAMPLING * factor * (-1) ** reverse, width, height, mirror)
        columns = np.arange(width)
        most = strength * self.parameters.curl * body.turns
        curl = body_px * random_curl((columns - view.middle.real) / body_px, most, rng)
        top = view.to_image(np.asarray(columns + 1j * curl, complex)).astype(np.complex64)
        down = np.arange(height, dtype=np.float32) * np.complex64(complex(*view.matrix()[:, 1]))
        sources = (top + down[:, None]).view(np.float32).reshape(height, width, 2)
        pixels = cv2.remap(
            example.image, sources, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE
        )
        gamma, gain = np.exp(strength * rng.uniform(-0.3, 0.3, 2))
        table = (gain * (np.arange(256) / WHITE) ** gamma).clip(0, 1).astype(np.float32)
        order = body.mirror if mirror else slice(None)
        points = view.from_image(example.points[order])
        points = points - 1j * np.interp(points.real, columns, curl)
        image = np.atleast_3d(np.asarray(cv2.LUT(pixels, table), np.float32))
        shown = np.where(view.holds(points) & (not reverse), points, np.nan)
        example = Example(image, shown, example.weights[order])
        is_covered = not body.fixed and rng.random() < self.parameters.covered_share
        return under_cover(example, body_px, rng) if is_covered else example


def _bytes(image: Image) -> Image:
    return (image * WHITE + 0.5).clip(0, WHITE).astype(np.uint8)
