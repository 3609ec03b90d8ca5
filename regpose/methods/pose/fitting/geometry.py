"""What the labels' coordinates give: the body, its springs, and how many animals there are."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby

import cv2
import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Floats
from regpose.core.labels import KeypointGroup
from regpose.core.skeleton import SCENE
from regpose.errors import warn
from regpose.imaging.neighbours import nearest_gaps
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Body
from regpose.methods.pose.detection.scale import zoom_of_labels
from regpose.methods.pose.detection.views import View
from regpose.methods.pose.fitting.unlabelled import unlabelled_frames
from regpose.methods.pose.fitting.viewpoint import exchanged_sides, measure_body
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.parameters import Parameters
from regpose.methods.pose.references import Labelled, Reference, poses_of
from regpose.registration.springs import Springs, fit_springs
from regpose.settings import Settings

_REGION_PX = 32  # the side to which the labelled region is resampled, to compare frames


def fit_geometry(
    group: KeypointGroup,
    labelled: Labelled,
    recordings: Sequence[Recording],
    references: list[Reference],
    settings: Settings,
    parameters: Parameters,
) -> tuple[GroupModel, list[Reference]]:
    """Return a model that suffices for registration, and the references to train networks on.

    The references are brought to one scale, and exchanged left and right points are corrected.
    """
    counts = {1 + len(reference.others) for reference in references if reference.complete}
    identities = all(recording.has_identities for recording, _ in labelled)
    identities = identities if settings.identity is None else settings.identity
    used = [labels.placed.any((0, 2)).sum() for _, labels in labelled]
    animals = int(max(used) if identities else max(1 + len(each.others) for each in references))
    twins, first = np.array(group.skeleton.twins), references
    is_steady = cache(lambda: _is_scene_steady(recordings, first, settings, parameters))

    def measure(references: list[Reference]) -> Body:
        return measure_body(
            poses_of(references),
            max(references[0].image.box[2:]),
            twins,
            alone=animals == 1,
            rotation=settings.rotation,
            viewpoint=None if group.individuals == (SCENE,) else settings.viewpoint,
            scene_is_steady=is_steady,
            parameters=parameters.viewpoint,
        )

    body = measure(references)
    if settings.selector and body.shape.shape[1] == 2:
        for prepare in (_at_one_scale, _correct_sides):
            prepared = prepare(references, body, group, parameters)
            if prepared != references:
                references, body = prepared, measure(prepared)
    if group.individuals == (SCENE,) and body.fixed:
        body = replace(body, flip_order=twins[:0])
    poses = poses_of(references)
    hidden = np.isnan(body.with_mirrored(body.aligned(poses))[..., 0])
    model = GroupModel(
        group,
        settings,
        body,
        fit_body_springs(group, body, poses, settings),
        settings.patch_px or _patch_px(body),
        animals,
        trials=np.empty((0, 4)),
        hidden_rates=(hidden.sum(0) + 0.2) / (len(hidden) + 2),
        count_varies=len(counts) > 1 and not body.fixed,
        has_identities=identities,
        voxel_size=labelled[0][0].frames.voxel_size,
        parameters=parameters,
    )
    return model, references


def fit_body_springs(
    group: KeypointGroup, body: Body, poses: Floats, settings: Settings
) -> Springs:
    """Return the springs that (poses, keypoints, ndim) give, in the body's own coordinates."""
    aligned, skeleton, edges = body.aligned(poses), group.skeleton, None
    if settings.spring_layout == "skeleton":
        edges = np.array([[skeleton.index(a), skeleton.index(b)] for a, b in skeleton.edges], int)
    both = body.with_mirrored(aligned)
    weights = np.resize(body.novelty(aligned), len(both))
    return fit_springs(both, weights, body.size, settings.spring_neighbours, edges)


def rescale_references(references: Sequence[Reference], zoom: float) -> list[Reference]:
    """Return the references with their images and points `zoom` times smaller."""
    if zoom == 1:
        return list(references)
    shrunk = cache(lambda image: image.shrunk(zoom))  # The animals of one frame share its image.

    def one(reference: Reference) -> Reference:
        pose, others = ((each + 0.5) / zoom - 0.5 for each in (reference.pose, reference.others))
        image = shrunk(reference.image)
        return replace(reference, image=image, pose=pose, others=others, zoom=zoom)

    return list(map(one, references))


def _patch_px(body: Body) -> float:
    """Return a width that holds a feature, but not its neighbours."""
    shape = np.delete(body.shape, body.far_side, 0)
    spacing = float(np.median(nearest_gaps(shape)))
    return float(np.clip(min(0.25 * body.size, 1.6 * spacing), 9, 48))


def _at_one_scale(
    references: list[Reference], body: Body, group: KeypointGroup, parameters: Parameters
) -> list[Reference]:
    """Rescale the recordings whose animals are much larger or smaller than most."""
    sessions = [list(same) for _, same in groupby(references, lambda each: each.recording)]
    ratios = body.size_ratios(poses_of(references))
    if len(sessions) < 2 or not (ratios > 0).any():
        return references
    usual = replace(
        body, shape=body.shape * np.sort(ratios[ratios > 0])[((ratios > 0).sum() - 1) // 2]
    )
    zooms = [zoom_of_labels(usual, poses_of(each), parameters.scale) or 1.0 for each in sessions]
    return [
        x
        for each, zoom in zip(sessions, zooms, strict=True)
        for x in rescale_references(each, zoom)
    ]


def _correct_sides(
    references: list[Reference], body: Body, group: KeypointGroup, parameters: Parameters
) -> list[Reference]:
    """Exchange the left-right pairs that lie the wrong way round, in these copies of the labels."""
    wrong = exchanged_sides(body, poses_of(references))
    wrong &= wrong.mean(0) < 0.35  # Any more often, and it is no slip of the hand.
    result, places = list(references), []
    for row in np.flatnonzero(wrong.any(1)):
        reference, order = references[row], np.where(wrong[row], body.mirror, body.order(False))
        result[row] = replace(reference, pose=reference.pose[order], hidden=reference.hidden[order])
        names = " and ".join(np.array(group.skeleton.keypoints)[wrong[row]][:2])
        places.append(f"{names} in frame {reference.frame} of {reference.recording}")
    if places := list(dict.fromkeys(places)):
        more = f", and {len(places) - 3} more" if len(places) > 3 else ""
        warn(
            f"Left and right seem to be exchanged in some labels: {'; '.join(places[:3])}{more}. "
            "The labels stay as they are, but the networks learn them the usual way round. "
            "Check them with `regpose review`."
        )
    return result


def _is_scene_steady(
    recordings: Sequence[Recording],
    references: Sequence[Reference],
    settings: Settings,
    parameters: Parameters,
) -> bool:
    """Whether the labelled region looks like a labelled frame's in nearly all other frames."""
    points, limits = poses_of(references).reshape(-1, 2), parameters.viewpoint
    low, high = np.nanmin(points, 0), np.nanmax(points, 0)
    step = max(1.4 * float((high - low).max()), _REGION_PX) / _REGION_PX
    view = View(complex(*(low + high) / 2), step, _REGION_PX, _REGION_PX)

    def region(image: PreprocessedFrame) -> Floats:
        pixels = cv2.GaussianBlur(view.cut(image), (0, 0), 1).ravel()
        return (pixels - pixels.mean()) / (np.linalg.norm(pixels - pixels.mean()) + 1e-6)

    known = np.array([region(each.image) for each in references])
    frames = unlabelled_frames(recordings, settings, limits.staying_frames, colour=False)
    likeness = [(known @ region(image)).max() for *_, image in frames]
    enough = len(likeness) >= limits.staying_frames / 2
    return enough and bool(np.percentile(likeness, 10) > limits.staying_correlation)
