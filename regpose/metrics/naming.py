"""Naming discovered tracks after the true tracks that they follow."""

from dataclasses import replace

import numpy as np

from regpose.core.geometry import Floats, Indices
from regpose.core.labels import placed_positions
from regpose.core.tracks import POINT_ARRAYS, Source, Tracks
from regpose.imaging.assignment import best_pairs
from regpose.metrics.hota import Neighbours
from regpose.metrics.pairing import positions_of


def named_by_position(truth: Tracks, found: Tracks, within: float) -> tuple[Tracks, Tracks]:
    """The truth and the found tracks under one set of names, paired once for the whole recording.

    A track that follows no true one becomes a further keypoint or animal. It is shown wherever it
    has a position, and hidden in the truth, so that it counts as false.
    """
    found = found.on_frames(truth.frames)
    shape = len(truth.frames), -1, truth.ndim
    true, claimed = placed_positions(truth).reshape(shape), positions_of(found).reshape(shape)
    ours, theirs = _partners(true, claimed, within)
    spare = np.setdiff1d(np.flatnonzero(np.isfinite(claimed).any((0, 2))), theirs)

    roomy, places = _with_room(truth, len(spare))
    true_places = np.divmod(ours, len(truth.skeleton.keypoints))
    into = tuple(map(np.append, true_places, places))
    taken = np.divmod(np.append(theirs, spare), len(found.skeleton.keypoints))
    renamed = Tracks.empty(roomy.skeleton, roomy.individuals, truth.frames, truth.ndim)
    for field in POINT_ARRAYS:
        getattr(renamed, field)[:, *into] = getattr(found, field)[:, *taken]
    renamed.visible[:, *places] = np.isfinite(claimed[:, spare]).all(-1)
    roomy.source[:, *places] = Source.HUMAN * np.reshape(truth.given.any((1, 2)), (-1, 1))
    return roomy, renamed


def _with_room(truth: Tracks, count: int) -> tuple[Tracks, tuple[Indices, Indices]]:
    """The tracks with extra points added, and those points' (individual, keypoint) indices."""
    keypoints, individuals = truth.skeleton.keypoints, truth.individuals
    # Longer than any true name, so unlike them all.
    prefix = "?" * max(map(len, keypoints + individuals))
    places = np.divmod(np.arange(count) + len(individuals) * len(keypoints), len(keypoints))
    if len(individuals) > 1:  # Each animal would have every further keypoint.
        individuals += tuple(f"{prefix}{number}" for number in np.unique(places[0]))
    else:
        places = np.zeros(count, int), len(keypoints) + np.arange(count)
        keypoints += tuple(f"{prefix}{number}" for number in range(count))
    return truth.with_names(replace(truth.skeleton, keypoints=keypoints), individuals), places


def _partners(true: Floats, claimed: Floats, within: float) -> tuple[Indices, Indices]:
    """The pairs of tracks that, between them, lie together on most frames."""
    frames = (Neighbours.of(*points, within) for points in zip(true, claimed, strict=True))
    count = max(claimed.shape[1], 1)
    keys = np.concatenate([near.true * count + near.found for near in frames])
    keys, votes = np.unique(keys, return_counts=True)
    ours, theirs = np.divmod(keys, count)
    chosen = best_pairs(ours, theirs, votes.astype(float))
    return ours[chosen], theirs[chosen]
