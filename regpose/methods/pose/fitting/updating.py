"""A refit after a few more labels, which starts from the last fit's networks.

The body, the views and the calibration of confidence stay as they are. Where the new labels speak
against those, there is no update, and the caller fits from the start.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Flags, as_complex
from regpose.core.labels import keypoint_groups, working_labels
from regpose.interface.device import check_device
from regpose.methods.pose.detection.backbones import Backbones
from regpose.methods.pose.detection.network import Selector
from regpose.methods.pose.detection.views import STRIDE
from regpose.methods.pose.fitting import validation
from regpose.methods.pose.fitting.budget import Budget
from regpose.methods.pose.fitting.dataset import Advance
from regpose.methods.pose.fitting.distillation import Distiller
from regpose.methods.pose.fitting.fit import learnable
from regpose.methods.pose.fitting.geometry import fit_body_springs, fit_geometry
from regpose.methods.pose.fitting.identities import fit_embedding
from regpose.methods.pose.fitting.instance_student import InstanceDistiller
from regpose.methods.pose.fitting.supervised import DetectorTrainer, part_of
from regpose.methods.pose.model import GroupModel, PoseModel
from regpose.methods.pose.references import Labelled, Reference, poses_of, read_references
from regpose.progress import Progress

Place = tuple[str, int]
"""A recording's name, and a frame of it."""


def update(
    model: PoseModel, recordings: Sequence[Recording], added: Collection[Place], progress: Progress
) -> PoseModel | None:
    """Return the model after it has learned from the `added` frames, or None if it cannot."""
    labelled = [(r, labels) for r in recordings if (labels := working_labels(r, model.settings))]
    skeleton, individuals = labelled[0][1].skeleton, labelled[0][1].individuals
    groups = [learnable(group, labelled) for group in keypoint_groups(skeleton, individuals)]
    names = [(x.skeleton, x.individuals) for x in groups if x.skeleton.keypoints]
    if names != [(part.group.skeleton, part.group.individuals) for part in model.parts]:
        return None
    references = [_references(part, labelled, recordings) for part in model.parts]
    if not all(references):
        return None
    parts: list[GroupModel] = []

    def advance(share: float) -> None:
        progress("Updating the fit", round(100 * (len(parts) + share)), 100 * len(model.parts))

    for part, own in zip(model.parts, references, strict=True):
        advance(0)
        part = _train(part.built(), own, recordings, added, advance)
        if part.embedding:
            own_labels = [(recording, part.group.part_of(x)) for recording, x in labelled]
            part = replace(part, embedding=fit_embedding(part, own_labels))
        advance(1)
        parts.append(part)
    return replace(model, parts=tuple(parts), is_updated=True)


def _backbones(model: GroupModel) -> Backbones:
    source = model.instance_detector if model.detector.is_small else model.detector
    return source.backbones if source else Backbones()


def _references(
    model: GroupModel, labelled: Labelled, recordings: Sequence[Recording]
) -> list[Reference]:
    """Return all the references; or none, if they show another kind of body than the model's."""
    if model.keypoint_detector is None or (model.student and not model.student.is_small):
        return []
    own = [(recording, model.group.part_of(labels)) for recording, labels in labelled]
    references = list(read_references(own, model.settings, colour=_backbones(model).colour))
    new, references = fit_geometry(
        model.group, own, recordings, references, model.settings, model.parameters
    )

    def kind(each: GroupModel) -> tuple[object, ...]:
        body, animals = each.body, (each.animals, each.count_varies, each.has_identities)
        return body.fixed, body.turns, body.upright, body.mirror.size, *body.far_side, *animals

    limits, body = model.parameters.update, model.body
    if kind(new) != kind(model) or abs(new.body.size / body.size - 1) > limits.size_change:
        return []
    for reference in references:
        view = model.detector.framing.view(reference.image, body.place(reference.pose))
        points = view.from_image(as_complex(reference.pose))
        if len(references) < limits.crowd and not (view.holds(points) | np.isnan(points)).all():
            return []
    return references


def _train(
    model: GroupModel,
    references: list[Reference],
    recordings: Sequence[Recording],
    added: Collection[Place],
    advance: Advance,
) -> GroupModel:
    settings, body, limits = model.settings, model.body, model.parameters.update
    poses, student = poses_of(references), model.for_video.detector
    novelty = body.novelty(body.aligned(poses))
    is_new = np.array([(each.recording, each.frame) in added for each in references])
    weights = novelty**0.7 * np.where(is_new, limits.new_weight, 1)
    crowd = model.detector.is_small
    full = settings.fit == "full" and _backbones(model).resnet is not None
    budget = Budget.of(settings, model.parameters.training, novelty.sum(), full=full, crowd=crowd)
    budget = replace(budget, effort=budget.effort * limits.effort)
    rng, device = np.random.default_rng([settings.seed, len(references)]), check_device(settings)
    trainer = DetectorTrainer(
        references,
        weights,
        body,
        _backbones(model),
        device,
        budget,
        rng,
        model.parameters,
        (),
        model,
    )
    model = replace(model, springs=fit_body_springs(model.group, body, poses, settings))
    if model.instance_detector:
        detector = trainer.instance_detector(part_of(advance, 0, 0.1))
        model = replace(model, instance_detector=detector)
    if not crowd:
        model = _train_selector(model, trainer, is_new, part_of(advance, 0.1, 0.4))
    elif model.instance_student:
        searcher = InstanceDistiller(trainer, limits.instance_student)
        model = replace(model, instance_student=searcher.distil(part_of(advance, 0.1, 0.4)))
    if student.is_small:
        every = model.parameters
        parameters = every.distillation_in_crowd if crowd else every.distillation
        distiller = Distiller(trainer, student.framing, recordings, parameters)
        student = distiller.rehearse(model, part_of(advance, 0.4, 1))
        model = (
            replace(model, keypoint_detector=student) if crowd else replace(model, student=student)
        )
    return replace(model, label_sigmas=validation.label_sigmas(model, references))


def _train_selector(
    model: GroupModel, trainer: DetectorTrainer, is_new: Flags, advance: Advance
) -> GroupModel:
    """Train on the stored examples of the earlier references, and on new ones of the rest."""
    detector, stored, limits = model.detector, model.examples, model.parameters.update
    width, height = trainer.view_size(detector.framing)
    total = trainer.budget.examples(width * height)
    is_same_size = stored and stored.levels[0].shape[1:3] == (height // STRIDE, width // STRIDE)
    if stored and is_same_size and len(stored.targets) < total and not is_new.all():
        wanted, earlier = trainer.weights / trainer.weights.sum(), trainer.weights * ~is_new
        covered = len(stored.targets) / total * earlier / earlier.sum()
        trainer = replace(trainer, weights=(wanted - covered).clip(min=0))
    else:
        stored = None
    none = np.zeros(len(is_new), bool)
    new, dataset = trainer.keypoint_detector(
        detector.framing, none, lambda _: None, advance, stored
    )
    assert isinstance(detector.selector, Selector)
    # The head as it was keeps what self-training taught it, and is heard beside the new one.
    new = replace(new, supervised=detector.selector if detector.supervised else None)
    examples = dataset.stored(limits.stored_count(total))
    return replace(model, keypoint_detector=new, examples=examples)
