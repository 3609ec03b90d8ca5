"""Tracking stills, which time does not link: each is searched on its own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from regpose.core.tracks import Tracks
from regpose.methods.pose.detection import instances, scale, search
from regpose.methods.pose.detection.instances import Request
from regpose.methods.pose.identity.assigner import name_stills
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import Frame, Instance, Pose
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.presence import resolve_shared_bodies
from regpose.nn.parallel import map_on_cores, map_without_torch

_CHUNK_FRAMES = 8


def track_stills(context: RecordingContext, numbers: Sequence[int]) -> Iterator[Tracks]:
    """Yield the tracks of these frames, a few at a time."""
    chunks = [numbers[at : at + _CHUNK_FRAMES] for at in range(0, len(numbers), _CHUNK_FRAMES)]
    frames = chain.from_iterable(map(context.frames, chunks))

    def search_frame(frame: Frame) -> tuple[Frame, dict[int, Pose]]:
        return frame, _poses(context, frame)

    if context.model.has_student_on_cpu:
        results = map_without_torch(search_frame, frames)
    else:
        on_cores = context.model.detector.is_on_cpu and len(numbers) > 1
        results = map_on_cores(search_frame, frames, on_cpu=on_cores)
    while done := list(islice(results, _CHUNK_FRAMES)):
        tracks = context.tracks(done)
        resolve_shared_bodies(context.model, tracks, context.zoom)
        if context.judges_names and context.model.embedding:
            tracks = tracks.with_identity_confidence()
            name_stills(context, tracks)
        yield tracks


def is_animal(model: GroupModel, instance: Instance) -> bool:
    """Whether what a search found in a still is an animal, rather than clutter or nothing."""
    if model.body.fixed or search.presence(model, instance) >= model.parameters.search.present:
        return True
    # Where every labelled frame has the same animals, one weak sign of them is enough.
    plausible = not search.is_lost(model, instance) or instance.p_instance > 0.5
    return plausible and not model.count_varies


def _poses(context: RecordingContext, frame: Frame) -> dict[int, Pose]:
    """Return the labelled animals, and those that a search finds, by individual."""
    model, image, zoom = context.model.for_one_image(), frame.image, context.zoom
    labelled = {
        who: instances.detect_labelled(model, image, given, zoom)
        for who, given in frame.given.items()
        if given.placed.any()
    }
    absent = [who for who, given in frame.given.items() if given.hidden.all()]
    wanted = [who for who in context.expected if who not in labelled and who not in absent]
    poses = {who: instance.pose for who, instance in labelled.items()}
    if not wanted:
        return poses
    if labelled:
        found = search.search(model, image, len(wanted), zoom, [x.place for x in labelled.values()])
    else:
        found = scale.search_at_any_zoom(model, image, len(wanted), zoom)
    if model.count_varies:
        found = [each for each in found if is_animal(model, each)]
    named = _name(context, frame, wanted, found[: len(wanted)])
    if not model.one_view_each or frame.given:
        requests = [Request(image, each.place, frame.given.get(who)) for who, each in named.items()]
        again = instances.detect_in_two_views(model, requests, list(named.values()))
        pairs = zip(named.items(), again, strict=True)
        named = {who: replace(new, p_instance=old.p_instance) for (who, old), new in pairs}
    for who, instance in named.items():
        poses[who] = pose = instance.pose
        if not is_animal(model, instance):  # Its points are still the best guess.
            poses[who] = replace(pose, p_visible=0 * pose.p_visible, p_correct=0.1 * pose.p_correct)
    return poses


def _name(
    context: RecordingContext, frame: Frame, wanted: list[int], found: list[Instance]
) -> dict[int, Instance]:
    """Assign the found animals to individuals: in order, or by an earlier release's gallery."""
    model, count = context.model, len(context.group.individuals)
    if model.gallery is None or len(wanted) == 1:
        return dict(zip(wanted, found, strict=False))
    costs = [
        model.gallery.distances(frame.image, x.pose.positions, model.body, count, x.place.zoom)
        for x in found
    ]
    rows, columns = linear_sum_assignment(np.reshape(costs, (len(found), count))[:, wanted])
    return {wanted[column]: found[row] for row, column in zip(rows, columns, strict=True)}
