"""Pairing each true animal of a recording with a predicted one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import linear_sum_assignment

from regpose.core.geometry import Floats, Indices
from regpose.core.labels import placed_positions
from regpose.core.tracks import POINT_ARRAYS, Source, Tracks

_UNRELATED = 1e6  # the cost of pairing poses that share no keypoint
_LOYALTY = 1e-6  # breaks ties in favour of an animal's own name


@dataclass(frozen=True, eq=False)
class Pairing:
    """Both tracks have the same frames, keypoints and individuals."""

    recording: str
    truth: Tracks
    predicted: Tracks
    ordered: bool = True

    @classmethod
    def of(cls, recording: str, truth: Tracks, predicted: Tracks, *, ordered: bool = True) -> Self:
        """Pair by keypoint name. Animals that go by other names take those that fit them best."""
        predicted = predicted.on_frames(truth.frames)
        if not set(truth.individuals) <= set(predicted.individuals):
            predicted = _match_names(predicted, truth)
        others = [predicted.individuals[n] for n in np.flatnonzero(predicted.source.any((0, 2)))]
        names = truth.skeleton, tuple(dict.fromkeys([*truth.individuals, *others]))
        return cls(recording, truth.with_names(*names), predicted.with_names(*names), ordered)

    @cached_property
    def partners(self) -> Indices:
        """(frames, individuals): the predicted animal that lies on each true one."""
        count = len(self.truth.individuals)
        partners = np.tile(np.arange(count), (len(self.truth.frames), 1))
        poses = zip(placed_positions(self.truth), positions_of(self.predicted), strict=True)
        for row, (true, predicted) in enumerate(poses if count > 1 else ()):
            costs = _gaps(true, predicted) - _LOYALTY * np.eye(count)
            partners[row] = linear_sum_assignment(costs)[1]
        return partners

    @cached_property
    def matched(self) -> Tracks:
        """The predictions, with each animal in the place of its true partner."""
        at = np.arange(len(self.partners))[:, None], self.partners
        predicted = self.predicted.without_identity_doubt()  # Names do not count here.
        return replace(predicted, **{f: getattr(predicted, f)[at] for f in POINT_ARRAYS})

    @cached_property
    def errors(self) -> Floats:
        """(frames, individuals, keypoints): NaN where the truth has no point, inf for no answer."""
        distance = np.linalg.norm(positions_of(self.matched) - self.truth.positions, axis=-1)
        return np.where(self.truth.placed, np.where(np.isnan(distance), np.inf, distance), np.nan)


def positions_of(tracks: Tracks) -> Floats:
    """Every position that a tool gave, its guesses at hidden points included."""
    return np.where((tracks.source != Source.UNKNOWN)[..., None], tracks.positions, np.nan)


def _gaps(true: Floats, predicted: Floats) -> Floats:
    """(true animals, predicted animals): the mean distance over the keypoints that both have."""
    distance = np.linalg.norm(true[:, None] - predicted, axis=-1)
    shared = np.isfinite(distance).sum(-1)
    return np.where(shared, np.nansum(distance, -1) / shared.clip(min=1), _UNRELATED)


def _match_names(predicted: Tracks, truth: Tracks) -> Tracks:
    """One renaming for the whole recording, so that swaps within it still show."""
    predicted = predicted.with_names(truth.skeleton, predicted.individuals)
    votes = np.zeros((len(truth.individuals), len(predicted.individuals)))
    for poses in zip(placed_positions(truth), positions_of(predicted), strict=True):
        pairs = linear_sum_assignment(gaps := _gaps(*poses))
        votes[pairs] += gaps[pairs] < _UNRELATED
    names = [f"unpaired {name}" for name in predicted.individuals]
    for true, own in zip(*linear_sum_assignment(votes, maximize=True), strict=True):
        names[own] = truth.individuals[true]
    return replace(predicted, individuals=tuple(names))
