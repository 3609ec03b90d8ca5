"""Ordering the tracker's slots: the columns of the tracks, which need not bear the right names.

The segments' slots are joined end to end, and then ordered as the labels are. The assignment of
names starts from that. For a model with no identity embedding, it is all that is done.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

from regpose.core.geometry import Floats, Indices, length
from regpose.core.labels import placed_positions
from regpose.core.tracks import POINT_ARRAYS, Tracks
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.tracking.context import RecordingContext

DOUBT_AT_SWAP = 0.4  # the factor on confidence where a name has to jump to another animal


@dataclass(frozen=True)
class SlotAssigner:
    """An `IdentityAssigner` that has no embedding. Segments start at the frames `seams`."""

    context: RecordingContext
    seams: Sequence[int]

    def assign(self, tracks: Tracks) -> None:
        """Reorder the animals in place, after the labels, or else by appearance."""
        join_slots(self.context, tracks, self.seams)
        if self.context.labels.placed.any():
            name_by_labels(self.context, tracks)
        else:
            name_by_appearance(self.context, tracks)


def pose_gap(model: GroupModel, one: Floats, other: Floats) -> Floats:
    """Return the mean distance between (..., keypoints, ndim) poses; NaN if they share no point."""
    distances = length(one - other)
    weights = np.isfinite(distances) * model.body.rigidity_weights
    with np.errstate(invalid="ignore"):
        return np.nansum(distances * weights, -1) / weights.sum(-1)


def match_poses(model: GroupModel, wanted: Floats, offered: Floats) -> Indices:
    """For each of the `wanted` poses, which `offered` one it is. Poses may be wholly NaN."""
    gaps = pose_gap(model, wanted[:, None], offered) / model.body.size
    costs = np.nan_to_num(np.minimum(gaps, 3), nan=1.0) + model.parameters.identity.switch_cost * (
        1 - np.eye(len(wanted))
    )
    return linear_sum_assignment(costs)[1]


def join_slots(context: RecordingContext, tracks: Tracks, seams: Sequence[int]) -> None:
    """Reorder the animals from each seam on, so that they go on from where they were before it."""
    rows = sorted({*np.searchsorted(tracks.frames, seams).tolist(), len(tracks.frames)} - {0})
    for start, stop in pairwise(rows):
        before = _first_poses(tracks, slice(start - 1, None, -1), context.expected)
        after = _first_poses(tracks, slice(start, stop), context.expected)
        _reorder(
            tracks, slice(start, stop), context.expected, match_poses(context.model, before, after)
        )


def name_like(context: RecordingContext, tracks: Tracks, earlier: Tracks) -> None:
    """Reorder the animals so that they start where those of the `earlier` tracks do."""
    wanted, offered = (_first_poses(x, slice(None), context.expected) for x in (earlier, tracks))
    _reorder(tracks, slice(None), context.expected, match_poses(context.model, wanted, offered))


def naming_labels(context: RecordingContext, tracks: Tracks) -> Tracks:
    """Return the labelled frames, among those of the tracks, that say which animal is which."""
    labels = context.labels
    labels = labels.take(labels.placed.any((1, 2)) & np.isin(labels.frames, tracks.frames))
    return labels if context.model.has_identities else labels.take(slice(1))


def name_by_labels(context: RecordingContext, tracks: Tracks) -> None:
    """Give each slot the name that labels give it. Between labels that differ, find the swap."""
    slots, labels, previous = context.expected, naming_labels(context, tracks), None
    for number, wanted in zip(labels.frames, placed_positions(labels), strict=True):
        row = int(np.searchsorted(tracks.frames, number))
        order = match_poses(context.model, wanted[slots], tracks.positions[row, slots])
        if (swapped := np.array(slots)[order != np.arange(len(slots))]).size:
            start = (
                0 if previous is None else _likeliest_swap(context, tracks, previous, row, swapped)
            )
            _reorder(tracks, slice(start, None), slots, order)
            if previous is not None and not context.judges_names:
                reach = context.model.parameters.identity.doubted_frames
                near = slice(max(0, start - reach), start + reach)
                tracks.confidence[near, swapped] *= DOUBT_AT_SWAP
        previous = row


def name_by_appearance(context: RecordingContext, tracks: Tracks) -> None:
    """Reorder a whole recording's animals in place, by an earlier release's gallery."""
    model, count = context.model, len(tracks.individuals)
    if model.gallery is None or len(model.group.individuals) < 2:
        return
    costs, shown = np.zeros((count, count)), np.zeros(count)
    whole = tracks.visible.mean(2) > 0.5
    rows = np.flatnonzero(whole.sum(1) == whole.sum(1).max())
    rows = rows[:: -(-len(rows) // model.parameters.identity.sampled_frames)]
    for row, image in zip(rows, context.images.read(tracks.frames[rows].tolist()), strict=True):
        for slot in np.flatnonzero(whole[row]):
            pose = tracks.positions[row, slot]
            costs[:, slot] += model.gallery.distances(image, pose, model.body, count, context.zoom)
            shown[slot] += 1
    order = linear_sum_assignment(costs / np.maximum(shown, 1))[1]
    _reorder(tracks, slice(None), list(range(count)), order)


def _first_poses(tracks: Tracks, rows: slice, slots: list[int]) -> Floats:
    visible = np.asarray(tracks.visible[rows, slots].any(2))
    return np.where(
        visible.any(0).reshape(-1, 1, 1),
        tracks.positions[rows][visible.argmax(0), slots],
        np.nan,
    )


def _likeliest_swap(
    context: RecordingContext, tracks: Tracks, after: int, until: int, slots: Indices
) -> int:
    """The row at which swapping these slots costs least: where they came nearest, or were lost."""
    part = tracks.take(slice(after, until + 1))
    poses = part.positions[:, slots]
    poses[~part.visible[:, slots].any(2)] = np.nan
    steps = np.nan_to_num(pose_gap(context.model, poses[:-1, :, None], poses[1:, None]))
    own = np.eye(len(slots), dtype=bool)
    crossing, staying = np.where(own, np.inf, steps).min(2).sum(1), steps[:, own].sum(1)
    return after + 1 + int((crossing - staying).argmin())


def _reorder(tracks: Tracks, rows: slice, slots: list[int], order: Indices) -> None:
    for values in (getattr(tracks, name) for name in POINT_ARRAYS):
        values[rows, slots] = values[rows, np.array(slots)[order]]
