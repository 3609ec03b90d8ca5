"""Tracking along the frame tree, for frames that time does not link."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from regpose.planning.thumbnails import thumbnails
from regpose.planning.tree import Branching, frame_tree
from regpose.propagation import looking
from regpose.propagation.carrying import as_given, carry, moved
from regpose.propagation.course import Course
from regpose.propagation.following import Follower, Poses
from regpose.propagation.poses import Frame, Pose
from regpose.propagation.stretches import frame_order
from regpose.tracks import Tracks

_PIECE_FRAMES = 8


def track_stills(course: Course, numbers: Sequence[int], done: Tracks | None) -> Iterator[Tracks]:
    """Track these frames, each after its parent, except those that are `done`."""
    finished = set() if done is None else set(done.frames.tolist())
    tracked = {} if done is None else dict.fromkeys(finished, done)
    waiting = [node for node in _tree(course, numbers) if node.frame not in finished]

    @lru_cache(maxsize=1)
    def reference(root: int) -> Poses:
        return Follower(course.model).begin(course.frames([root])[0], course.nobody())

    for at in range(0, len(waiting), _PIECE_FRAMES):
        nodes = waiting[at : at + _PIECE_FRAMES]
        for node, frame in zip(nodes, course.frames([n.frame for n in nodes]), strict=True):
            carried = course.nobody()
            if node.parent != node.frame and course.model.settings.descriptors:
                parent = course.poses_in(tracked[node.parent], node.parent)
                keys = reference(node.root) if node.root in course.anchors else carried
                carried = _carried(course, frame, keys, parent)
            tracked[node.frame] = course.tracks([(frame, track_still(course, frame, carried))])
        yield Tracks.joined([tracked[node.frame] for node in nodes])


def _tree(course: Course, numbers: Sequence[int]) -> list[Branching]:
    features = thumbnails(picture.image for picture in course.pictures.read(numbers))
    roots = np.flatnonzero(np.isin(numbers, course.anchors)).tolist() or [0]
    tree = frame_tree(features, roots, frame_order(course.recording, course.model.settings))
    return [Branching(*(numbers[index] for index in node)) for node in tree]


def _carried(course: Course, frame: Frame, keys: Poses, parent: Poses) -> Poses:
    """The reference's descriptors, registered to the frame from where they lay in its parent."""
    model, poses = course.model, course.nobody()
    for who, key in keys.items():
        if key.present:
            start = moved(model, key, parent[who].positions) if parent[who].present else key
            given = frame.given.get(who)
            poses[who] = as_given(model, carry(model, frame.picture, start, given), given)
    return poses


def track_still(course: Course, frame: Frame, guesses: Poses) -> Poses:
    """Labels come first. The selector finds the other animals, with the `guesses` as candidates."""
    model = course.model
    labelled = {
        who: guesses[who].at_rest()
        for who, given in frame.given.items()
        if (given.placed.any() or given.hidden.all())
        and (model.spotter or not guesses[who].present or given.hidden.all())
    }
    poses = guesses | Follower(model).begin(frame, labelled)
    wanted = [who for who in poses if who not in labelled]
    if model.spotter is None or not wanted:
        return poses
    taken = [poses[who] for who in labelled if poses[who].present]
    found = (
        looking.distinct(model, looking.search(model, frame, len(poses)), taken)
        if model.finder
        else []
    )
    clear = sum(pose.match > looking.SHAKY_BELOW * model.usual_match for pose in found)
    if model.finder and clear < len(wanted):
        places = [looking.place_of(model, guesses[who]) for who in wanted if guesses[who].present]
        found = looking.distinct(
            model, found + [looking.sight(model, frame, p) for p in places], taken
        )
    places = [looking.place_of(model, pose) for pose in found] if model.finder else [(1, 0)]
    poses |= {who: Pose.absent(guesses[who].positions) for who in wanted}
    for who, index in _named(course, frame, wanted, found[: len(wanted)]):
        guess, given = guesses[who], frame.given.get(who)
        # A still is not its parent's next moment, so the parent counts only once labels moved it.
        guided = guess.present and given is not None
        expected = replace(guess, trust=guess.trust / 2) if guided else None
        pose = looking.sight(model, frame, places[index], expected, given, closely=True)
        if model.finder and pose.match < looking.LOST_BELOW * model.usual_match:
            pose = replace(pose, seen=0 * pose.seen)
        poses[who] = as_given(model, pose, given)
    return poses


def _named(
    course: Course, frame: Frame, wanted: list[int], found: list[Pose]
) -> list[tuple[int, int]]:
    """Which individual is which of the found animals, going by their looks."""
    model, count = course.model, len(course.cohort.individuals)
    if model.gallery is None:
        return [(wanted[0], 0)]
    costs = [model.gallery.unlikeness(frame.picture, p.positions, model.body, count) for p in found]
    rows, columns = linear_sum_assignment(np.reshape(costs, (len(found), count))[:, wanted])
    return [(wanted[column], row) for row, column in zip(rows, columns, strict=True)]
