"""Self-training: the selector learns from its own surest answers on unlabelled frames."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import torch

from regpose.core.frames import Image
from regpose.imaging.geometry import Floats, as_complex
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Place
from regpose.methods.pose.fitting.supervised import DetectorTrainer
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.selector.dataset import (
    Advance,
    FeatureDataset,
    keypoint_targets,
    regularised,
)
from regpose.methods.pose.selector.keypoint_detector import Heatmaps
from regpose.methods.pose.selector.network import HeatmapNetwork
from regpose.methods.pose.selector.training import train
from regpose.methods.pose.selector.views import Points, View
from regpose.methods.pose.tracking import detection, search
from regpose.methods.pose.tracking.poses import Frame, Pose

_SURELY_HIDDEN = 0.25  # the probability of being visible
_LEAST_CORRECT = 0.4
_KEPT = 0.75  # of each keypoint's visible answers


@dataclass(frozen=True, eq=False)
class PseudoLabel:
    """An unlabelled animal, with the features of its two views and the selector's answer."""

    place: Place
    views: tuple[Heatmaps, Heatmaps]
    pose: Pose
    patch: tuple[View, Image] | None  # for the student to learn from
    frame: PreprocessedFrame | None  # kept for a few, on which the student is tested


def pseudo_label(
    model: GroupModel,
    images: Iterable[PreprocessedFrame],
    most: int,
    cut_patch: Callable[[PreprocessedFrame, Place], tuple[View, Image]] | None,
    advance: Advance,
) -> list[PseudoLabel]:
    """Find up to `most` animals in the frames, and detect each from two views."""
    assert model.keypoint_detector is not None
    model = replace(model, keypoint_detector=model.keypoint_detector.keeping_features())
    labels: list[PseudoLabel] = []
    for number, image in enumerate(images):
        frame = Frame(0, image)
        found = search.search(model, frame, model.animals)[: model.animals]
        found = [pose for pose in found if pose.match > detection.FOUND_ABOVE * model.usual_match]
        found = [pose for pose in found if search.is_animal(model, pose)]
        requests = [detection.Request(frame, place) for place in detection.places_of(model, found)]
        for first, second in detection.two_views(model, requests):
            views = first.heatmaps, second
            pose = detection.averaged_pose(model, first.place, views)
            patch = cut_patch and cut_patch(image, first.place)
            tested = image if cut_patch and number % 8 == 4 else None
            labels.append(PseudoLabel(first.place, views, pose, patch, tested))
        advance(min(1, len(labels) / most))
        if len(labels) >= most:
            break
    return labels


def self_train(
    model: GroupModel,
    trainer: DetectorTrainer,
    labelled: FeatureDataset,
    labels: Sequence[PseudoLabel],
    advance: Advance,
) -> tuple[GroupModel, list[PseudoLabel]]:
    """Train on the labels and the pseudo-labels. Return the model, and its new answers."""
    detector = model.keypoint_detector
    assert detector is not None
    detector = replace(detector, supervised=deepcopy(detector.selector))
    train_on_both(detector.selector, model, trainer, labelled, labels, advance)
    model = replace(model, keypoint_detector=detector, pseudo_labels=len(labels))
    relabelled = []
    for label in labels:
        views = detector.again(label.views[0]), detector.again(label.views[1])
        relabelled.append(replace(label, pose=detection.averaged_pose(model, label.place, views)))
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
    area = 16 * labelled.levels[0].shape[1] * labelled.levels[0].shape[2]
    size = max(2, trainer.budget.batch_size(area) // len(sets))
    batches = regularised([each.batches(size, trainer.rng) for each in sets], trainer.rng)
    train(network, batches, trainer.budget.steps(220), advance)


def trusted(labels: Sequence[PseudoLabel], kept: float) -> Floats:
    """Return (animals, keypoints) weights: 1 for a sure answer, visible or hidden, and else 0."""
    p_correct = np.array([label.pose.p_correct for label in labels])
    p_visible = np.array([label.pose.p_visible for label in labels])
    visible = p_visible > 0.6
    cuts = [
        np.quantile(own[shown], 1 - kept) if shown.any() else 1.0
        for own, shown in zip(p_correct.T, visible.T, strict=True)
    ]
    sure = visible & (p_correct >= np.maximum(cuts, _LEAST_CORRECT))
    return (sure | (p_visible < _SURELY_HIDDEN)).astype(float)


def points_in(view: View, pose: Pose) -> Points:
    """Return a pseudo-label's points in a view; NaN where hidden or outside."""
    points = view.from_image(as_complex(pose.positions))
    inside = (abs(points.real - view.middle.real) < view.width / 2) & (
        abs(points.imag - view.middle.imag) < view.height / 2
    )
    return np.where(inside & (pose.p_visible > _SURELY_HIDDEN), points, np.nan)


def _dataset(
    model: GroupModel, like: FeatureDataset, labels: Sequence[PseudoLabel]
) -> list[FeatureDataset]:
    """Return the pseudo-labelled views that are as large as the labelled ones, if there are any."""
    features, targets = [], []
    for label, weights in zip(labels, trusted(labels, _KEPT), strict=True):
        for view, order, *_, levels in label.views:
            if levels and levels[0].shape[:2] == like.levels[0].shape[1:3]:
                names = model.body.order(label.place.flipped)[order]
                points, size = points_in(view, label.pose)[names], (view.width, view.height)
                targets.append(keypoint_targets(points, weights[names], size).astype("f2"))
                pairs = zip(levels, like.levels, strict=True)
                features.append([x[..., : model_level.shape[-1]] for x, model_level in pairs])
    if not targets:
        return []
    stacked = [torch.stack(each) for each in zip(*features, strict=True)]
    return [FeatureDataset(stacked, torch.from_numpy(np.stack(targets)).to(like.targets.device))]
