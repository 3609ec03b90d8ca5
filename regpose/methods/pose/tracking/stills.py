"""Tracking along the frame tree, for frames that time does not link."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from regpose.core.tracks import Tracks
from regpose.engine.segments import frame_order
from regpose.methods.pose.tracking import detection
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.poses import Frame, Pose
from regpose.methods.pose.tracking.registration import as_given, moved, register
from regpose.methods.pose.tracking.tracker import Poses, PoseTracker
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
    """Labels come first. The selector finds the other animals, with the `guesses` as candidates."""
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
    found = (
        detection.distinct(model, detection.search(model, frame, len(poses)), taken)
        if model.instance_detector
        else []
    )
    clear = sum(pose.match > detection.SHAKY_BELOW * model.usual_match for pose in found)
    if model.instance_detector and clear < len(wanted):
        places = [detection.place_of(model, guesses[who]) for who in wanted if guesses[who].present]
        found = detection.distinct(
            model, found + [detection.detect_pose(model, frame, p) for p in places], taken
        )
    places = (
        [detection.place_of(model, pose) for pose in found] if model.instance_detector else [(1, 0)]
    )
    poses |= {who: Pose.absent(guesses[who].positions) for who in wanted}
    for who, index in _named(context, frame, wanted, found[: len(wanted)]):
        guess, given = guesses[who], frame.given.get(who)
        # A still is not its parent's next moment, so the parent counts only once labels moved it.
        guided = guess.present and given is not None
        expected = replace(guess, p_correct=guess.p_correct / 2) if guided else None
        pose = detection.detect_pose(model, frame, places[index], expected, given, closely=True)
        if model.instance_detector and pose.match < detection.LOST_BELOW * model.usual_match:
            pose = replace(pose, p_visible=0 * pose.p_visible)
        poses[who] = as_given(model, pose, given)
    return poses


def _named(
    context: RecordingContext, frame: Frame, wanted: list[int], found: list[Pose]
) -> list[tuple[int, int]]:
    """Which individual is which of the found animals, going by their looks."""
    model, count = context.model, len(context.group.individuals)
    if model.gallery is None:
        return [(wanted[0], 0)]
    costs = [model.gallery.distances(frame.image, p.positions, model.body, count) for p in found]
    rows, columns = linear_sum_assignment(np.reshape(costs, (len(found), count))[:, wanted])
    return [(wanted[column], row) for row, column in zip(rows, columns, strict=True)]
