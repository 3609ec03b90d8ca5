"""Tracking with no selector, as in volumes: the labelled frames are registered to all others."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from regpose.core.tracks import Tracks
from regpose.interface.segments import frame_order
from regpose.methods.pose.identity.slots import match_poses
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import Frame, FrameLabels, Pose
from regpose.methods.pose.tracking import registration
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.methods.pose.tracking.registration import Registered
from regpose.sampling.frame_tree import TreeNode, frame_tree
from regpose.sampling.thumbnails import thumbnails

_CHUNK_FRAMES, _CHUNK_STILLS = 48, 8

_Animals = dict[int, Registered]
"""By individual. One that is absent has no entry."""


def register_video(
    context: RecordingContext,
    path: Sequence[int],
    beyond: int | None,
    start: Tracks | None,
    skip: int = 0,
) -> Iterator[Tracks]:
    """Track the frames of `path`, which may run backward, and yield their tracks in chunks.

    `beyond` is the anchor that follows the path, if one does. The first `skip` frames have been
    yielded before, and `start` holds them; with none skipped it may hold a guess for the first.
    A chunk depends only on the last one's tracks, so a resumed run repeats itself exactly.
    """
    model, from_beyond = context.model, {}
    if beyond is not None and model.settings.fusion:
        animals: _Animals = {}
        for frame in context.stream([beyond, *path[::-1]]):
            animals = _step(context, frame, animals)
            from_beyond[frame.number] = _poses(animals)
    (origin,) = context.frames(path[:1])
    keys = _step(context, origin, {})
    for at in range(skip, len(path), _CHUNK_FRAMES):
        (first,) = context.frames([path[at - 1]]) if at else [origin]
        known = context.poses_in(start, first.number) if start else {}
        animals = {
            # The origin's descriptors are kept throughout, so that the points cannot drift.
            who: registration.move_to(model, keys[who], pose.positions)
            if at and who in keys
            else registration.take_key(model, first.image, pose)
            for who, pose in known.items()
        }
        results = []
        for frame in context.stream(path[at : at + _CHUNK_FRAMES]):
            animals = _step(context, frame, animals, restart=frame.number == origin.number)
            poses, others = _poses(animals), from_beyond.get(frame.number, {})
            both = {
                who: registration.fuse(poses[who], others[who]) for who in poses.keys() & others
            }
            results.append((frame, others | poses | both))
        yield (start := context.tracks(results))


def register_stills(
    context: RecordingContext, numbers: Sequence[int], done: Tracks | None
) -> Iterator[Tracks]:
    """Track these frames, each after its parent in the frame tree, except those that are `done`."""
    model, finished = context.model, set() if done is None else set(done.frames.tolist())
    tracked = {} if done is None else dict.fromkeys(finished, done)
    waiting = [node for node in _tree(context, numbers) if node.frame not in finished]

    @lru_cache(maxsize=1)
    def keys_of(root: int) -> _Animals:
        return _step(context, context.frames([root])[0], {})

    for at in range(0, len(waiting), _CHUNK_STILLS):
        nodes = waiting[at : at + _CHUNK_STILLS]
        for node, frame in zip(nodes, context.frames([n.frame for n in nodes]), strict=True):
            animals = {}
            if node.parent != node.frame:
                parent = context.poses_in(tracked[node.parent], node.parent)
                animals = {
                    who: registration.move_to(model, key, parent.get(who, key.pose).positions)
                    for who, key in keys_of(node.root).items()
                }
            poses = _poses(_step(context, frame, animals, by_name=True))
            tracked[node.frame] = context.tracks([(frame, poses)])
        yield Tracks.joined([tracked[node.frame] for node in nodes])


def _step(
    context: RecordingContext,
    frame: Frame,
    animals: _Animals,
    *,
    restart: bool = False,
    by_name: bool = False,
) -> _Animals:
    """Carry the animals into this frame. With `restart`, labels replace their descriptors."""
    model, result = context.model, {}
    labels = frame.given if by_name else _given_by_nearness(model, context.expected, frame, animals)
    for who in context.expected:
        last, given = animals.get(who), labels.get(who)
        if given is not None and given.hidden.all():
            continue
        whole = given is not None and (given.placed | given.hidden).all()
        if given is not None and given.placed.any() and (last is None or restart or whole):
            before = last.pose.positions if last else None
            result[who] = registration.take_labels(model, frame.image, given, before)
        elif last is not None:
            result[who] = registration.register(model, frame.image, last, given)
    return result


def _given_by_nearness(
    model: GroupModel, names: list[int], frame: Frame, animals: _Animals
) -> dict[int, FrameLabels]:
    """Give each label to the tracked animal that it lies on. Names are settled afterwards."""
    if len(names) == 1 or not frame.given:
        return frame.given
    nowhere = model.body.shape * np.nan
    labels = [frame.given[who].positions if who in frame.given else nowhere for who in names]
    tracked = [animals[who].pose.positions if who in animals else nowhere for who in names]
    pairs = zip(names, match_poses(model, np.stack(labels), np.stack(tracked)), strict=True)
    return {names[slot]: frame.given[who] for who, slot in pairs if who in frame.given}


def _poses(animals: _Animals) -> dict[int, Pose]:
    return {who: animal.pose for who, animal in animals.items()}


def _tree(context: RecordingContext, numbers: Sequence[int]) -> list[TreeNode]:
    features = thumbnails(image.pixels for image in context.images.read(numbers))
    roots = np.flatnonzero(np.isin(numbers, context.anchors)).tolist() or [0]
    tree = frame_tree(features, roots, frame_order(context.recording, context.model.settings))
    return [TreeNode(*(numbers[index] for index in node)) for node in tree]
