"""Tracking stills, which time does not link, in the order of the frame tree."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from regpose.core.tracks import Tracks
from regpose.engine.segments import frame_order
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.tracking import detection, search
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.detection import Request
from regpose.methods.pose.tracking.poses import Frame, Pose, Poses
from regpose.methods.pose.tracking.registration import as_given, moved, register
from regpose.methods.pose.tracking.tracker import PoseTracker
from regpose.sampling.frame_tree import TreeNode, frame_tree
from regpose.sampling.thumbnails import thumbnails

_CHUNK_FRAMES = 8


def track_stills(
    context: RecordingContext, numbers: Sequence[int], done: Tracks | None
) -> Iterator[Tracks]:
    """Track these frames, each after its parent, except those that are `done`."""
    finished = set() if done is None else set(done.frames.tolist())
    tracked = {} if done is None else dict.fromkeys(finished, done)
    waiting = [node for node in _tree(context, numbers) if node.frame not in finished]

    @lru_cache(maxsize=1)
    def reference(root: int) -> Poses:
        return PoseTracker(context.model).begin(context.frames([root])[0], context.absent_poses())

    for at in range(0, len(waiting), _CHUNK_FRAMES):
        nodes = waiting[at : at + _CHUNK_FRAMES]
        for node, frame in zip(nodes, context.frames([n.frame for n in nodes]), strict=True):
            registered = context.absent_poses()
            if node.parent != node.frame and context.model.settings.descriptors:
                parent = context.poses_in(tracked[node.parent], node.parent)
                keys = reference(node.root) if node.root in context.anchors else registered
                registered = _registered(context, frame, keys, parent)
            tracked[node.frame] = context.tracks([(frame, track_still(context, frame, registered))])
        yield Tracks.joined([tracked[node.frame] for node in nodes])


def _tree(context: RecordingContext, numbers: Sequence[int]) -> list[TreeNode]:
    features = thumbnails(image.pixels for image in context.images.read(numbers))
    roots = np.flatnonzero(np.isin(numbers, context.anchors)).tolist() or [0]
    tree = frame_tree(features, roots, frame_order(context.recording, context.model.settings))
    return [TreeNode(*(numbers[index] for index in node)) for node in tree]


def _registered(context: RecordingContext, frame: Frame, keys: Poses, parent: Poses) -> Poses:
    """The reference's descriptors, registered to the frame from where they lay in its parent."""
    model, poses = context.model, context.absent_poses()
    for who, key in keys.items():
        if key.present:
            start = moved(model, key, parent[who].positions) if parent[who].present else key
            given = frame.given.get(who)
            poses[who] = as_given(model, register(model, frame.image, start, given), given)
    return poses


def track_still(context: RecordingContext, frame: Frame, guesses: Poses) -> Poses:
    """Return the labelled animals, and those that a search finds, with `guesses` as a fallback."""
    model = context.model
    labelled = {
        who: guesses[who].at_rest()
        for who, given in frame.given.items()
        if (given.placed.any() or given.hidden.all())
        and (model.keypoint_detector or not guesses[who].present or given.hidden.all())
    }
    poses = guesses | PoseTracker(model).begin(frame, labelled)
    wanted = [who for who in poses if who not in labelled]
    if model.keypoint_detector is None or not wanted:
        return poses
    taken = [poses[who] for who in labelled if poses[who].present]
    found = _found(model, frame, [guesses[who] for who in wanted], taken)
    named = _named(context, frame, wanted, found)
    requests = [
        Request(frame, place, given=frame.given.get(who))
        for who, place in zip(named, detection.places_of(model, [*named.values()]), strict=True)
    ]
    poses |= {who: Pose.absent(guesses[who].positions * np.nan) for who in wanted}
    if not model.is_crowd or frame.given:
        named = dict(zip(named, detection.refine(model, requests, [*named.values()]), strict=True))
    for who, pose in named.items():
        if not search.is_animal(model, pose):
            pose = replace(pose, p_visible=0 * pose.p_visible, p_correct=0.1 * pose.p_correct)
        poses[who] = as_given(model, pose, frame.given.get(who))
    return poses


def _found(model: GroupModel, frame: Frame, guesses: list[Pose], taken: list[Pose]) -> list[Pose]:
    """Return at most one pose for each guess. A missing animal gets its best candidate."""
    found = search.search(model, frame, len(guesses), taken)
    if model.count_varies:
        return [pose for pose in found if search.is_animal(model, pose)][: len(guesses)]
    if model.instance_detector and sum(not search.is_poor(model, p) for p in found) < len(guesses):
        places = detection.places_of(model, [guess for guess in guesses if guess.present])
        more = detection.detect_poses(model, [Request(frame, place) for place in places])
        found = search.distinct(model, found + [replace(p, p_instance=0) for p in more], taken)
    return found[: len(guesses)]


def _named(context: RecordingContext, frame: Frame, wanted: list[int], found: list[Pose]) -> Poses:
    """Assign the found animals to individuals: by appearance, if names mean anything."""
    model, count = context.model, len(context.group.individuals)
    if model.gallery is None or len(wanted) == 1:
        return dict(zip(wanted, found, strict=False))
    costs = [model.gallery.distances(frame.image, p.positions, model.body, count) for p in found]
    rows, columns = linear_sum_assignment(np.reshape(costs, (len(found), count))[:, wanted])
    return {wanted[column]: found[row] for row, column in zip(rows, columns, strict=True)}
