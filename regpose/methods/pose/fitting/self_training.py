"""Self-training: the selector learns from its own surest answers on unlabelled frames."""

from collections.abc import Callable, Generator, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from operator import itemgetter

import numpy as np
import torch

from regpose.core.frames import Image, Recording
from regpose.core.geometry import Floats, as_complex
from regpose.imaging.preprocessing import FramePreprocessor, PreprocessedFrame
from regpose.methods.pose.body import Place
from regpose.methods.pose.detection import scale, search
from regpose.methods.pose.detection.instances import Request, instances_from, view_places
from regpose.methods.pose.detection.keypoint_detector import Heatmaps
from regpose.methods.pose.detection.network import HeatmapNetwork, Selector
from regpose.methods.pose.detection.views import Points, View
from regpose.methods.pose.fitting.dataset import (
    Advance,
    FeatureDataset,
    keypoint_targets,
    regularise,
)
from regpose.methods.pose.fitting.supervised import DetectorTrainer
from regpose.methods.pose.fitting.training import train
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.parameters import TrainingParameters
from regpose.methods.pose.poses import Pose
from regpose.nn.parallel import map_on_cores

Patch = tuple[View, Image]
"""An animal with a margin around it, in bytes, from which the student's examples are cut."""

_Unlabelled = tuple[Recording, int, PreprocessedFrame]


@dataclass(frozen=True, eq=False)
class PseudoLabel:
    """An unlabelled animal, with the features of its two views and the selector's answer."""

    recording: Recording
    frame: int
    place: Place
    views: list[Heatmaps]
    pose: Pose
    patch: Patch | None

    def drop_views(self) -> None:
        """Free the features, which are large, in every copy. No selector can train on it then."""
        self.views.clear()


def pseudo_label(
    model: GroupModel,
    frames: Iterable[_Unlabelled],
    cut_patch: Callable[[PreprocessedFrame, Place], Patch] | None,
) -> Generator[tuple[PreprocessedFrame, list[PseudoLabel]], None, None]:
    """Yield each frame with the animals that are found in it, each detected from two views."""
    for _, own in groupby(frames, itemgetter(0)):
        # Other scales are tried until the recording has shown an animal.
        for frame in own:
            yield (first := _label_frame(model, cut_patch, None, frame))
            if first[1]:
                label = partial(_label_frame, model, cut_patch, first[1][0].place.zoom)
                yield from map_on_cores(label, own, on_cpu=model.detector.is_on_cpu)  # noqa: B031


def _label_frame(
    model: GroupModel,
    cut_patch: Callable[[PreprocessedFrame, Place], Patch] | None,
    zoom: float | None,
    frame: _Unlabelled,
) -> tuple[PreprocessedFrame, list[PseudoLabel]]:
    (recording, number, image), limits, own = frame, model.parameters.search, model.for_one_image()
    look = scale.search_at_any_zoom if zoom is None else search.search
    requests = [
        (image, *view_places(own, each))
        for each in look(own, image, model.animals, zoom or 1.0)[: model.animals]
        if each.match > limits.found * model.usual_match
        and search.presence(model, each) >= limits.present
    ]
    pairs = own.detector.two_views(requests, model.parameters.detection, keep_features=True)
    labels = []
    for (*_, place), views in zip(requests, pairs, strict=True):
        pose, patch = _answer(model, image, place, views), cut_patch and cut_patch(image, place)
        labels.append(PseudoLabel(recording, number, place, list(views), pose, patch))
    return image, labels


def self_train(
    model: GroupModel,
    trainer: DetectorTrainer,
    labelled: FeatureDataset,
    labels: Sequence[PseudoLabel],
    advance: Advance,
) -> tuple[GroupModel, list[PseudoLabel]]:
    """Train on the labels and the pseudo-labels. Return the model, and its new answers."""
    selector = model.detector.selector
    assert isinstance(selector, Selector)
    detector = replace(model.detector, supervised=deepcopy(selector))
    train_on_both(selector, model, trainer, labelled, labels, advance)
    model = replace(model, keypoint_detector=detector, pseudo_labels=len(labels))
    relabelled = []
    for label in labels:
        views = detector.rerun(label.views[0]), detector.rerun(label.views[1])
        blank = FramePreprocessor(label.recording, model.settings).blank(label.frame)
        relabelled.append(replace(label, pose=_answer(model, blank, label.place, views)))
    return model, relabelled


def train_on_both(
    network: HeatmapNetwork,
    model: GroupModel,
    trainer: DetectorTrainer,
    labelled: FeatureDataset,
    labels: Sequence[PseudoLabel],
    advance: Advance,
) -> None:
    """Train on batches that are half labels and half pseudo-labels."""
    sets = [labelled, *(_dataset(model, labelled, labels) if labels else ())]
    training = model.parameters.training
    size = max(2, trainer.budget.batch_size(labelled.area) // len(sets))
    batches = regularise([each.batches(size, trainer.rng) for each in sets], trainer.rng, training)
    steps = trainer.budget.steps(training.self_training_steps)
    train(network, batches, trainer.schedule(steps), advance)


def trust_weights(poses: Sequence[Pose], parameters: TrainingParameters) -> Floats:
    """Return (poses, keypoints) weights: 1 for a sure answer, visible or hidden, and else 0."""
    p_correct = np.array([pose.p_correct for pose in poses])
    p_visible = np.array([pose.p_visible for pose in poses])
    visible = p_visible > parameters.surely_visible
    cuts = [
        np.quantile(own[shown], 1 - parameters.kept) if shown.any() else 1.0
        for own, shown in zip(p_correct.T, visible.T, strict=True)
    ]
    sure = visible & (p_correct >= np.maximum(cuts, parameters.least_p_correct))
    return (sure | (p_visible < parameters.surely_hidden)).astype(float)


def points_in(view: View, pose: Pose, parameters: TrainingParameters) -> Points:
    """Return a pseudo-label's points in a view; NaN where hidden or outside."""
    points = view.from_image(as_complex(pose.positions))
    return np.where(
        view.holds(points) & (pose.p_visible > parameters.surely_hidden), points, np.nan
    )


def _answer(
    model: GroupModel, image: PreprocessedFrame, place: Place, views: tuple[Heatmaps, Heatmaps]
) -> Pose:
    candidates = model.detector.average(*views, model.parameters.detection)
    return instances_from(model, [Request(image, place)], [candidates], "two views")[0].pose


def _dataset(
    model: GroupModel, like: FeatureDataset, labels: Sequence[PseudoLabel]
) -> list[FeatureDataset]:
    """Return the pseudo-labelled views that are as large as the labelled ones, if there are any."""
    features, targets, training = [], [], model.parameters.training
    for label, weights in zip(
        labels, trust_weights([x.pose for x in labels], training), strict=True
    ):
        for view, order, *_, levels in label.views:
            if levels and levels[0].shape[:2] == like.levels[0][0].shape[:2]:
                names, size = (
                    model.body.order(label.place.flipped)[order],
                    (view.width, view.height),
                )
                points = points_in(view, label.pose, training)[names]
                targets.append(keypoint_targets(points, weights[names], size).astype("f2"))
                pairs = zip(levels, like.levels, strict=True)
                features.append([x[..., : others[0].shape[-1]] for x, others in pairs])
    if not targets:
        return []
    on_device = torch.from_numpy(np.stack(targets)).to(like.targets.device)
    return [FeatureDataset(list(zip(*features, strict=True)), on_device)]
