"""Teaching a fitted model from new labels, starting from the networks that it has."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from regpose.core.frames import Recording
from regpose.core.labels import working_labels
from regpose.errors import RegposeError
from regpose.interface.device import check_device
from regpose.interface.segments import runs_in_time
from regpose.methods.pose.detection.backbones import Backbones
from regpose.methods.pose.fitting.budget import Budget
from regpose.methods.pose.fitting.carrying import with_neighbours
from regpose.methods.pose.fitting.dataset import Advance
from regpose.methods.pose.fitting.fit import NetworkFit, false_alarms
from regpose.methods.pose.fitting.geometry import rescale_references
from regpose.methods.pose.fitting.identities import fit_embedding
from regpose.methods.pose.fitting.supervised import DetectorTrainer, part_of
from regpose.methods.pose.model import GroupModel, PoseModel
from regpose.methods.pose.references import Labelled, Reference, poses_of, read_references
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.progress import Progress


def fine_tune(model: PoseModel, recordings: Sequence[Recording], progress: Progress) -> PoseModel:
    """Return the model after it has learned from these recordings' labels and unlabelled frames.

    The body, the springs and the calibration of confidence stay as they are.
    """
    if any(part.keypoint_detector is None for part in model.parts):
        raise RegposeError(
            "This model tracks by registration alone, so it has no network to fine-tune. Remove "
            "the setting `model` to fit a new one."
        )
    labelled = [(r, labels) for r in recordings if (labels := working_labels(r, model.settings))]
    parts: list[GroupModel] = []

    def advance(share: float) -> None:
        progress("Fine-tuning", round(100 * (len(parts) + share)), 100 * len(model.parts))

    for part in model.parts:
        advance(0)
        parts.append(_fine_tune_group(part.built(), labelled, recordings, advance))
    return replace(model, parts=tuple(parts))


def _fine_tune_group(
    model: GroupModel, labelled: Labelled, recordings: Sequence[Recording], advance: Advance
) -> GroupModel:
    contexts = [RecordingContext(model, recording) for recording, _ in labelled]
    # A crowd's model keeps only its student, so its teacher is made anew on the ResNet.
    crowd, source = model.detector.is_small, model.instance_detector
    backbones = Backbones(source.backbones.resnet) if crowd and source else model.detector.backbones
    references: list[Reference] = []
    for context in (each for each in contexts if each.anchors):
        own = [(context.recording, context.labels)]
        found = list(read_references(own, model.settings, colour=backbones.colour))
        references += rescale_references(found, context.zoom)
    if not references:
        return model
    settings, body, parameters = model.settings, model.body, model.parameters
    full = crowd or model.student is not None or model.detector.supervised is not None
    if full and settings.descriptors and settings.fusion:
        references = with_neighbours(model, references, recordings, colour=backbones.colour)
    novelty = body.novelty(body.aligned(poses_of(references)))
    budget = Budget.of(settings, parameters.training, novelty.sum(), full=full, crowd=crowd)
    rng, device = np.random.default_rng(settings.seed), check_device(settings)
    trainer = DetectorTrainer(
        references, novelty**0.7, body, backbones, device, budget, rng, parameters, start=model
    )
    if source is not None:
        model = replace(
            model, instance_detector=trainer.instance_detector(part_of(advance, 0, 0.1))
        )
        trainer = replace(trainer, false_alarms=false_alarms(model, references))
    none_held_out = np.zeros(len(references), bool)
    detector, dataset = trainer.keypoint_detector(
        model.detector.framing, none_held_out, lambda _: None, part_of(advance, 0.1, 0.4)
    )
    has_video = model.student is not None or any(runs_in_time(x, settings) for x in recordings)
    model = replace(model, keypoint_detector=detector, student=None, examples=None)
    if full:
        fit = NetworkFit(recordings, references, backbones, full, crowd, has_video)
        model = fit.semi_supervised(model, trainer, dataset, part_of(advance, 0.4, 1))
    if model.knows_names:
        # The new labels may be too few to name the animals by, or of other animals.
        embedding = fit_embedding(replace(model, gallery=None), labelled)
        if (embedding.separates and embedding.known.all()) or model.embedding is None:
            model = replace(model, embedding=embedding, gallery=None)
    advance(1)
    return model
