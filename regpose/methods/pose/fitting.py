"""From labelled recordings to a model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from regpose.core.frames import Recording
from regpose.core.labels import (
    KeypointGroup,
    keypoint_groups,
    narrowed,
    placed_positions,
    reference_animals,
    working_labels,
)
from regpose.core.tracks import Tracks
from regpose.engine.device import check_device
from regpose.imaging.geometry import Flags, Floats, length
from regpose.imaging.preprocessing import FramePreprocessor
from regpose.methods.pose.appearance import Gallery
from regpose.methods.pose.body import Body, measure_body
from regpose.methods.pose.model import GroupModel, PoseModel
from regpose.methods.pose.references import Reference
from regpose.methods.pose.selector.keypoint_detector import KeypointDetector
from regpose.methods.pose.selector.trainer import Advance, DetectorTrainer
from regpose.methods.pose.selector.views import frame_body
from regpose.methods.pose.tracking.association import choose_pose
from regpose.nn.backbone import Backbone, load_backbone
from regpose.progress import Progress, no_progress
from regpose.registration.springs import Springs, fit_springs
from regpose.settings import Settings

Labelled = Sequence[tuple[Recording, Tracks]]

_MOST_FRAMES = 250  # held in memory; the selector could not be shown more within its budget
_FEWEST_TO_LEAVE_OUT = 4
_TRIES = 3  # on each left-out animal, from slightly different places


def fit(
    recordings: Sequence[Recording], settings: Settings, progress: Progress = no_progress
) -> PoseModel:
    """Learn from the recordings that have labels. The others play no part."""
    device = check_device(settings)
    labelled = [(r, labels) for r in recordings if (labels := working_labels(r, settings))]
    skeleton, individuals = labelled[0][1].skeleton, labelled[0][1].individuals
    selects = settings.selector and labelled[0][1].ndim == 2
    backbone = load_backbone(settings.backbone) if selects else None
    placed = [_placed_part(group, labelled) for group in keypoint_groups(skeleton, individuals)]
    groups = [group for group in placed if group.skeleton.keypoints]
    parts: list[GroupModel] = []

    def advance(share: float) -> None:
        progress("Fitting", round(100 * (len(parts) + share)), 100 * len(groups))

    for group in groups:
        advance(0)
        own = [(recording, group.part_of(labels)) for recording, labels in labelled]
        references = list(_references(own, settings))
        part = _geometry(group, own, references, settings)
        if selects:
            part = _with_selectors(part, references, backbone and backbone.on(device), advance)
        advance(1)
        parts.append(part)
    return PoseModel(skeleton, individuals, settings, tuple(parts))


def _placed_part(group: KeypointGroup, labelled: Labelled) -> KeypointGroup:
    """The cohort without the keypoints that no reference places."""
    parts = [group.part_of(labels) for _, labels in labelled]
    placed = np.concatenate([part.placed[reference_animals(part)] for part in parts])
    names = [name for k, name in enumerate(group.skeleton.keypoints) if placed[:, k].any()]
    return replace(group, skeleton=narrowed(group.skeleton, names))


def _references(labelled: Labelled, settings: Settings) -> Iterator[Reference]:
    total = sum(reference_animals(labels).any(1).sum() for _, labels in labelled)
    for recording, labels in labelled:
        animals, poses = reference_animals(labels), placed_positions(labels)
        rows = np.flatnonzero(animals.any(1))
        kept = np.arange(len(rows)) % -(-total // _MOST_FRAMES) == 0
        # Thinning must not lose a keypoint's only placement.
        kept[(labels.placed & animals[..., None])[rows].any(1).argmax(0) if len(rows) else []] = (
            True
        )
        images = FramePreprocessor(recording, settings).read(labels.frames[rows[kept]].tolist())
        for row, image in zip(rows[kept], images, strict=True):
            hidden = labels.given[row] & ~labels.placed[row]
            complete = bool((animals[row] | hidden.all(1)).all())
            for who in np.flatnonzero(animals[row]).tolist():
                others = poses[row, animals[row] & (np.arange(len(hidden)) != who)]
                yield Reference(image, poses[row, who], hidden[who], who, others, complete)


def _geometry(
    group: KeypointGroup, labelled: Labelled, references: list[Reference], settings: Settings
) -> GroupModel:
    """The model as far as the labels' coordinates give it, which is enough for registration."""
    poses = np.stack([reference.pose for reference in references])
    animals = max(int(labels.placed.any((0, 2)).sum()) for _, labels in labelled)
    body = measure_body(
        poses,
        max(references[0].image.box[2:]),
        np.array(group.skeleton.twins),
        alone=animals == 1,
        rotation=settings.rotation,
    )
    springs = _springs(group, body, poses, settings)
    patch_px = settings.patch_px or _patch_px(body)
    return GroupModel(group, settings, body, springs, patch_px, animals, np.empty((0, 4)))


def _springs(group: KeypointGroup, body: Body, poses: Floats, settings: Settings) -> Springs:
    aligned, skeleton, edges = body.aligned(poses), group.skeleton, None
    if settings.spring_layout == "skeleton":
        edges = np.array([[skeleton.index(a), skeleton.index(b)] for a, b in skeleton.edges], int)
    both = body.with_mirrored(aligned)
    weights = np.resize(body.novelty(aligned), len(both))
    return fit_springs(both, weights, body.size, settings.spring_neighbours, edges)


def _patch_px(body: Body) -> float:
    """Wide enough to hold a feature, and too narrow to hold its neighbours."""
    spacing = np.median(KDTree(body.shape).query(body.shape, [2])[0])
    return float(np.clip(min(0.25 * body.size, 1.6 * spacing), 9, 48))


def _with_selectors(
    model: GroupModel, references: list[Reference], backbone: Backbone | None, advance: Advance
) -> GroupModel:
    body, settings = model.body, model.settings
    rng, device = np.random.default_rng(settings.seed), check_device(settings)
    poses = np.stack([reference.pose for reference in references])
    aligned, left_out = body.aligned(poses), _left_out(references)
    weights = body.novelty(aligned)
    trainer = DetectorTrainer(
        references, weights**0.7, body, backbone, device, settings.training_steps, rng
    )
    tested = [model]

    def test(keypoint_detector: KeypointDetector) -> None:
        springs = _springs(model.group, body, poses[~left_out], settings)
        unseen = [(references[index], weights[index]) for index in np.flatnonzero(left_out)]
        trials, match = _trials(
            replace(model, keypoint_detector=keypoint_detector, springs=springs), unseen, rng
        )
        tested.append(replace(model, trials=trials, usual_match=match))

    share = 1.0 if body.fixed else 0.8
    framing = frame_body(body, aligned, references[0].image, settings.scale)
    keypoint_detector, channels = trainer.keypoint_detector(
        framing, left_out, test, lambda done: advance(share * done)
    )
    model = replace(tested[-1], keypoint_detector=keypoint_detector, channel_weights=channels)
    if body.fixed:
        return model
    instance_detector = trainer.instance_detector(lambda done: advance(share + (1 - share) * done))
    return replace(model, instance_detector=instance_detector, gallery=Gallery.of(references, body))


def _left_out(references: list[Reference]) -> Flags:
    """Three in ten of the reference frames, evenly spread, with all their animals."""
    frames = np.cumsum([0, *(a.image is not b.image for a, b in pairwise(references))])
    count = frames[-1] + 1
    if count < _FEWEST_TO_LEAVE_OUT:
        return np.zeros(len(references), bool)
    chosen = min(round(0.3 * count), 12)
    return np.isin(frames, ((np.arange(chosen) + 0.5) * count / chosen).astype(int))


def _trials(
    model: GroupModel, unseen: list[tuple[Reference, float]], rng: np.random.Generator
) -> tuple[Floats, float]:
    """How the spotter fares on references that it has not seen, and how well they match."""
    assert model.keypoint_detector is not None
    rows, matches, body = [], [], model.body
    tries = 1 if body.fixed else _TRIES
    for reference, weight in unseen * tries:
        rotation, translation = map(complex, body.place(reference.pose))
        rotation *= np.exp(1j * rng.normal(0, 0.08)) if body.turns else 1
        translation += complex(*rng.normal(0, 0.03 * body.size, 2))
        (candidates,) = model.keypoint_detector.detect(reference.image, [(rotation, translation)])
        pose = choose_pose(model, candidates, rotation)
        error = length(pose.positions - reference.pose)
        trial = np.column_stack(
            [pose.p_correct, pose.sigma, error, np.full(len(error), weight / tries)]
        )
        rows.append(trial[np.isfinite(error)])
        matches.append(pose.match)
    return np.concatenate(rows), float(np.clip(np.median(matches), 0.2, 0.7))
