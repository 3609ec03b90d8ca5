"""Deciding which tracklets are animals, and giving each a slot in the tracks."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from regpose.core.geometry import Flags, Floats, length
from regpose.core.tracks import Tracks
from regpose.methods.pose.identity.slots import pose_gap
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import Trajectory

_SHARED_CONFIDENCE = 0.3  # of a point that a surer animal claims too


def keep_animals(
    model: GroupModel, trajectories: Sequence[Trajectory], count: int
) -> list[Trajectory]:
    """Return the trajectories, or parts of them, that are animals: at most `count` at a time.

    Labelled frames come first, and then the best matches. A trajectory that had to give way to
    clearly better ones is clutter, so it is dropped in its other frames too.
    """
    if model.body.fixed or not trajectories:
        return list(trajectories)
    parameters = model.parameters.presence
    first = min(each.numbers[0] for each in trajectories)
    length = max(each.numbers[-1] for each in trajectories) + 1 - first
    used, weakest = np.zeros(length, int), np.full(length, np.inf)
    for each in trajectories:
        used[each.numbers[each.labelled] - first] += 1
    kept: list[Trajectory] = []
    for each in sorted(trajectories, key=lambda each: -_quality(model, each)):
        rows, quality = each.numbers - first, _quality(model, each)
        has_room = (used[rows] < count) | each.labelled
        outmatched = ~has_room & (quality < parameters.outmatched * weakest[rows])
        is_clutter = quality < parameters.least_match or outmatched.mean() > 0.25
        if each.labelled.any() or not is_clutter:
            used[rows[has_room & ~each.labelled]] += 1
            weakest[rows[has_room]] = quality
            kept += [each[run] for run in _runs(has_room)]
    return kept


def fill_slots(
    model: GroupModel, trajectories: Sequence[Trajectory], count: int
) -> list[tuple[int, Trajectory]]:
    """Give each trajectory one of `count` slots: the free one whose animal was last nearest."""
    last: Floats = np.full((count, *model.body.shape.shape), np.nan)
    free_from, slots = np.zeros(count, int), []
    for start in sorted({int(each.numbers[0]) for each in trajectories}):
        new = [each for each in trajectories if each.numbers[0] == start]
        free = np.flatnonzero(free_from <= start)
        poses = np.array([each.poses.positions[0] for each in new])
        gaps = pose_gap(model, poses[:, None], last[free]) / model.body.size
        # A slot that was never used suits an animal that is far from all the known ones.
        costs = np.sqrt(np.nan_to_num(gaps, nan=2.0))
        for row, column in zip(*linear_sum_assignment(costs), strict=True):
            slot, trajectory = int(free[column]), new[row]
            last[slot], free_from[slot] = trajectory.poses.positions[-1], trajectory.numbers[-1] + 1
            slots.append((slot, trajectory))
    return slots


def resolve_shared_bodies(model: GroupModel, tracks: Tracks, zoom: float) -> None:
    """Where two animals claim the same keypoints, hide those of the less sure one, in place.

    One shared keypoint is left alone, since two noses do touch.
    """
    reach = model.parameters.search.same_point * model.body.size * zoom
    present = np.flatnonzero(tracks.visible.any((0, 2)))
    for pair in map(np.array, combinations(present, 2)):
        one, other = np.moveaxis(tracks.positions[:, pair], 1, 0)
        shared = (length(one - other) < reach) & tracks.visible[:, pair].all(1)
        for row in np.flatnonzero(shared.sum(1) > 1):
            weaker = pair[
                (tracks.confidence[row, pair] * tracks.visible[row, pair]).sum(1).argmin()
            ]
            tracks.visible[row, weaker, shared[row]] = False
            tracks.confidence[row, weaker, shared[row]] *= _SHARED_CONFIDENCE


def _quality(model: GroupModel, trajectory: Trajectory) -> float:
    """The mean match over the usual one, lowered if so few frames could match by chance."""
    matches = trajectory.matches / model.usual_match
    return float(matches.sum() / (len(matches) + 0.5))


def _runs(flags: Flags) -> list[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]
