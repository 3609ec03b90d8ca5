"""From labelled recordings to a pose model."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Floats, as_complex
from regpose.core.labels import (
    KeypointGroup,
    keypoint_groups,
    reference_animals,
    select_keypoints,
    working_labels,
)
from regpose.core.skeleton import SCENE
from regpose.interface.device import check_device
from regpose.interface.segments import runs_in_time
from regpose.memory import release_freed_memory
from regpose.methods.pose.body import Place
from regpose.methods.pose.detection.backbones import Backbones
from regpose.methods.pose.detection.keypoint_detector import HeatmapKeypointDetector
from regpose.methods.pose.detection.network import Selector
from regpose.methods.pose.detection.views import Framing, frame_body
from regpose.methods.pose.fitting import distillation, self_training, validation
from regpose.methods.pose.fitting.budget import Budget
from regpose.methods.pose.fitting.carrying import with_neighbours
from regpose.methods.pose.fitting.dataset import Advance, FeatureDataset
from regpose.methods.pose.fitting.geometry import fit_body_springs, fit_geometry
from regpose.methods.pose.fitting.identities import fit_embedding
from regpose.methods.pose.fitting.instance_student import InstanceDistiller
from regpose.methods.pose.fitting.self_training import PseudoLabel
from regpose.methods.pose.fitting.supervised import DetectorTrainer, part_of
from regpose.methods.pose.fitting.unlabelled import unlabelled_frames
from regpose.methods.pose.model import GroupModel, PoseModel
from regpose.methods.pose.parameters import DEFAULTS, Parameters
from regpose.methods.pose.references import (
    Labelled,
    Reference,
    has_colour,
    poses_of,
    read_references,
)
from regpose.nn.pretrained import load_backbones
from regpose.progress import Progress
from regpose.settings import Settings

_MOST_SEARCHED = 12  # labelled frames, for false alarms


def fit_model(
    recordings: Sequence[Recording],
    settings: Settings,
    progress: Progress,
    parameters: Parameters = DEFAULTS,
) -> PoseModel:
    """Learn each keypoint group's body and networks from the recordings' labels."""
    labelled = [(r, labels) for r in recordings if (labels := working_labels(r, settings))]
    skeleton, individuals = labelled[0][1].skeleton, labelled[0][1].individuals
    selects = settings.selector and labelled[0][1].ndim == 2
    backbones, lacks_backbone = Backbones(), False
    if selects and settings.pretrained:
        colour = has_colour(labelled, settings)
        backbones = Backbones(*load_backbones(settings, check_device(settings), colour=colour))
        lacks_backbone = sum(map(bool, vars(backbones).values())) < len(settings.pretrained)
    full = settings.fit == "full" and backbones.resnet is not None
    has_video = settings.student or any(
        runs_in_time(recording, settings) for recording in recordings
    )
    groups = [learnable(group, labelled) for group in keypoint_groups(skeleton, individuals)]
    groups = [group for group in groups if group.skeleton.keypoints]
    parts: list[GroupModel] = []

    def advance(share: float) -> None:
        progress("Fitting", round(100 * (len(parts) + share)), 100 * len(groups))

    for group in groups:
        advance(0)
        own = [(recording, group.part_of(labels)) for recording, labels in labelled]
        references = list(read_references(own, settings, colour=backbones.colour))
        part, references = fit_geometry(group, own, recordings, references, settings, parameters)
        if selects:
            # The scene's unique points stay put, and need no more than the fast fit.
            thorough = full and group.individuals != (SCENE,)
            # A crowd's many labels leave DINOv2 little to add, and it would cost the most there.
            crowd = (
                len(references) / len({id(x.image) for x in references}) > parameters.training.crowd
            )
            used = backbones if thorough and not crowd else Backbones(backbones.resnet)
            if thorough and settings.descriptors and settings.fusion and parameters.carrying.share:
                references = with_neighbours(part, references, recordings, colour=used.colour)
            fit = NetworkFit(recordings, references, used, thorough, crowd, has_video)
            part = fit.run(part, advance)
            del fit, references
            release_freed_memory()
            if part.has_identities and part.animals > 1 and not part.body.fixed:
                part = replace(part, embedding=fit_embedding(part, own))
        advance(1)
        parts.append(part)
    stills_only = full and selects and not has_video and not parts[0].detector.is_small
    return PoseModel(skeleton, individuals, settings, tuple(parts), lacks_backbone, stills_only)


def learnable(group: KeypointGroup, labelled: Labelled) -> KeypointGroup:
    """Return the group without the keypoints that no reference places, nor their twins."""
    parts = [group.part_of(labels) for _, labels in labelled]
    placed = np.concatenate([part.placed[reference_animals(part)] for part in parts])
    placed = np.ravel((placed | placed[:, group.skeleton.twins]).any(0))
    names = [name for name, known in zip(group.skeleton.keypoints, placed, strict=True) if known]
    return replace(group, skeleton=select_keypoints(group.skeleton, names))


@dataclass(frozen=True, eq=False)
class NetworkFit:
    """Trains one keypoint group's networks."""

    recordings: Sequence[Recording]
    references: list[Reference]
    backbones: Backbones
    full: bool
    crowd: bool
    has_video: bool

    def run(self, model: GroupModel, advance: Advance) -> GroupModel:
        """Return the model with its trained detectors and its calibrated confidence."""
        body, settings = model.body, model.settings
        novelty = body.novelty(body.aligned(self._poses))
        budget = Budget.of(
            settings,
            model.parameters.training,
            novelty.sum(),
            full=self.full,
            crowd=self.crowd,
            spare_px=0 if self.has_video or body.fixed else body.size,
        )
        rng, device = np.random.default_rng(settings.seed), check_device(settings)
        trainer = DetectorTrainer(
            self.references,
            novelty**0.7,
            body,
            self.backbones,
            device,
            budget,
            rng,
            model.parameters,
        )
        end = 1.0 if not self.full else 0.4 if self.has_video or self.crowd else 0.65
        if not body.fixed:
            detector = trainer.instance_detector(part_of(advance, 0, 0.2 * end))
            model = replace(model, instance_detector=detector)
            trainer = replace(trainer, false_alarms=false_alarms(model, self.references))
        start = 0.2 * end * (not body.fixed)
        model, dataset = self._train_on_labels(
            model, trainer, novelty, part_of(advance, start, end)
        )
        if self.full:
            model = self.semi_supervised(model, trainer, dataset, part_of(advance, end, 1))
        return replace(model, label_sigmas=validation.label_sigmas(model, self.references))

    def _train_on_labels(
        self, model: GroupModel, trainer: DetectorTrainer, weights: Floats, advance: Advance
    ) -> tuple[GroupModel, FeatureDataset]:
        held_out, tested = (
            validation.held_out(self.references, model.parameters.training.held_out_share),
            [model],
        )

        def test(detector: HeatmapKeypointDetector) -> None:
            springs = fit_body_springs(
                model.group, model.body, self._poses[~held_out], model.settings
            )
            unseen = [(self.references[row], weights[row]) for row in np.flatnonzero(held_out)]
            early = replace(model, keypoint_detector=detector, springs=springs)
            trials, match = validation.trials(early, unseen, trainer.rng)
            tested.append(replace(model, trials=trials, usual_match=match))

        framing = self._framing(model, trainer.budget.body_px)
        detector, dataset = trainer.keypoint_detector(framing, held_out, test, advance)
        assert isinstance(detector.selector, Selector)
        shares = detector.selector.channel_weights(dataset.channels(np.arange(8)))
        model = replace(tested[-1], keypoint_detector=detector, channel_weights=shares)
        if model.settings.warm_start and not self.crowd:
            update = model.parameters.update
            examples = dataset.stored(update.stored_count(update.effort * len(dataset)))
            model = replace(model, examples=examples)
        return model, dataset

    def semi_supervised(
        self, model: GroupModel, trainer: DetectorTrainer, dataset: FeatureDataset, advance: Advance
    ) -> GroupModel:
        """Self-train the selector, and distil a student for video or for a crowd."""
        distiller = None
        if self.has_video or self.crowd:
            every = model.parameters
            parameters = every.distillation_in_crowd if self.crowd else every.distillation
            earlier = trainer.earlier_student
            framing = earlier.framing if earlier else self._framing(model, parameters.body_px)
            distiller = distillation.Distiller(trainer, framing, self.recordings, parameters)
        count = max(1, trainer.budget.unlabelled(dataset.area, for_student=distiller is not None))
        end = 0.5 if distiller else 1.0
        model, labels = self._pseudo_label(
            model, trainer, count, distiller, part_of(advance, 0, 0.75 * end)
        )
        if labels:
            model, labels = self_training.self_train(
                model, trainer, dataset, labels, part_of(advance, 0.75 * end, end)
            )
        if distiller is None:
            return model
        model = distiller.distil(model, dataset, labels, part_of(advance, end, 1))
        # With a crowd's many labels, the student is the better network for stills too.
        return model.for_video if self.crowd else model

    def _pseudo_label(
        self,
        model: GroupModel,
        trainer: DetectorTrainer,
        count: int,
        distiller: distillation.Distiller | None,
        advance: Advance,
    ) -> tuple[GroupModel, list[PseudoLabel]]:
        """Label about `count` animals. With a distiller, they teach an instance student too."""
        frames = len({id(each.image) for each in self.references})
        frames, most = -(-count * frames // len(self.references)), round(1.2 * count)
        images = unlabelled_frames(self.recordings, model.settings, frames, colour=model.colour)
        every, has_student = model.parameters, distiller and model.instance_detector
        parameters = every.instance_student_in_crowd if self.crowd else every.instance_student
        searcher = InstanceDistiller(trainer, parameters) if has_student else None
        labels: list[PseudoLabel] = []
        end, cut_patch = 0.85 if searcher else 1.0, distiller.cut_patch if distiller else None
        with closing(self_training.pseudo_label(model, images, cut_patch)) as searched:
            for image, found in searched:
                labels += found
                # An animal that the teacher has missed would be learned as background.
                if searcher and found and (len(found) == model.animals or model.count_varies):
                    searcher.add_frame(
                        image, [x.pose.positions for x in found], found[0].place.zoom
                    )
                advance(end * min(1, len(labels) / most))
                if len(labels) >= most:
                    break
        if searcher:
            model = replace(model, instance_student=searcher.distil(part_of(advance, end, 1)))
        return model, labels

    def _framing(self, model: GroupModel, body_px: float) -> Framing:
        aligned, image = model.body.aligned(self._poses), self.references[0].image
        return frame_body(model.body, aligned, image, body_px, model.settings.scale)

    @property
    def _poses(self) -> Floats:
        return poses_of(self.references)


def false_alarms(
    model: GroupModel, references: Sequence[Reference]
) -> list[tuple[Reference, Place]]:
    """Return where the instance detector sees an animal in labelled frames, and none is."""
    assert model.instance_detector is not None
    frames = list({id(each.image): each for each in references if each.complete}.values())
    found = []
    for reference in frames[:: len(frames) // _MOST_SEARCHED + 1]:
        points = as_complex(np.concatenate([reference.pose[None], reference.others]))
        for place, *_ in model.instance_detector.find(reference.image, len(points) + 3, 1.0):
            if np.nanmin(np.abs(points - place.translation)) > 0.5 * model.body.size:
                found.append((reference, place))
    return found
