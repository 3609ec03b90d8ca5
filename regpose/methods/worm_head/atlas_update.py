"""Updating the atlas: adding missed neurons, and removing duplicates and false ones."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from regpose.core.geometry import Flags, Floats, Indices
from regpose.methods.worm_head.atlas import Atlas, AtlasObservation
from regpose.methods.worm_head.clouds import Cloud
from regpose.methods.worm_head.consensus import Identification
from regpose.methods.worm_head.detection import CLEARLY_A_CELL

_TWIN_DISTANCE = 0.9
# Duplicates are found together in at most this share of the rarer one's volumes.
_TWIN_OVERLAP = 0.3
_NEWCOMER_RADIUS = 0.55
_NEIGHBOURHOOD = 1.5
_UNSTEADY = 1.6  # times the variance of a clear neuron's place


def revise_neurons(
    atlas: Atlas,
    clouds: Sequence[Cloud],
    found: Sequence[Identification],
    least_presence: float,
    *,
    admit: bool,
) -> list[AtlasObservation]:
    """Return the observations without rare or duplicate neurons; with `admit`, add new ones."""
    least = max(2, least_presence * len(found))
    kept = _worth_keeping(atlas, np.array([each.cells >= 0 for each in found]), least)
    kept &= admit | ~_other_tissue(atlas)
    straight = [each.line.straighten(c.points) for c, each in zip(clouds, found, strict=True)]
    moves = [each.observation.expected - atlas.head.points for each in found]
    strays = [np.setdiff1d(range(len(c)), f.cells) for c, f in zip(clouds, found, strict=True)]
    in_atlas = [
        points[cells] - blend(points[cells], each.observation.expected) @ move
        for points, cells, each, move in zip(straight, strays, found, moves, strict=True)
    ]
    places, members = _gatherings(in_atlas, least if admit else np.inf)
    weights, observations = blend(places, atlas.head.points), []
    for t, (cloud, old) in enumerate(
        zip(clouds, (each.observation for each in found), strict=True)
    ):
        cells = np.append(strays[t], -1)[members[t]]
        observations.append(
            AtlasObservation(
                np.r_[old.expected[kept], places + weights @ moves[t]],
                np.r_[old.variance[kept], weights @ old.variance],
                np.r_[old.seen[kept], pick(straight[t], cells)],
                np.r_[old.brightness[kept], pick(cloud.brightness, cells)],
            )
        )
    return observations


def pick(values: Floats, cells: Indices) -> Floats:
    """These cells' values, with NaN for -1."""
    return np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])[cells]


def _worth_keeping(atlas: Atlas, seen: Flags, least: float) -> Flags:
    places = atlas.head.points
    counts, together = seen.sum(0), seen.T.astype(float) @ seen
    twins = (cdist(places, places) < _TWIN_DISTANCE) & (
        together < _TWIN_OVERLAP * np.minimum.outer(counts, counts)
    )
    kept = np.arange(len(places)) < atlas.named
    for neuron in atlas.named + np.argsort(-counts[atlas.named :], kind="stable"):
        volumes = seen[:, twins[neuron]].any(1) | seen[:, neuron]
        kept[neuron] = volumes.sum() >= least and not (twins[neuron] & kept).any()
    return kept


def _other_tissue(atlas: Atlas) -> Flags:
    """Flag gut granules, which are found as often as neurons but are dim and drift."""
    clear, noise = atlas.head.brightness > CLEARLY_A_CELL, atlas.noise.mean(1)
    unsteady = noise > _UNSTEADY * np.median(noise[clear] if clear.any() else noise)
    return ~clear & unsteady & (np.arange(len(atlas)) >= atlas.named)


def blend(points: Floats, neurons: Floats) -> Floats:
    """Return (points, neurons) weights that interpolate a smooth field from the neurons."""
    weights = (1 + cdist(points, neurons, "sqeuclidean") / _NEIGHBOURHOOD**2) ** -4
    return weights / weights.sum(1, keepdims=True)


def _gatherings(strays: Sequence[Floats], least: float) -> tuple[Floats, Indices]:
    """Places where `least` volumes have an unmatched cell, and (volumes, places) which, or -1."""
    points = np.concatenate(strays)
    volume_of = np.repeat(np.arange(len(strays)), [len(each) for each in strays])
    place_in_volume = np.concatenate([np.arange(len(each)) for each in strays])
    tree, free = KDTree(points), np.ones(len(points), bool)
    crowds = tree.query_ball_point(points, _NEWCOMER_RADIUS, return_length=True)
    places, members = [], []
    for seed in np.argsort(-crowds, kind="stable")[: (crowds >= least).sum()]:
        if not free[seed]:
            continue
        centre = points[tree.query_ball_point(points[seed], _NEWCOMER_RADIUS)].mean(0)
        near = np.array(tree.query_ball_point(centre, _NEWCOMER_RADIUS), int)
        near = near[free[near]]
        if len(set(volume_of[near])) >= least:
            places.append(centre)
            members.append(np.full(len(strays), -1))
            members[-1][volume_of[near]] = place_in_volume[near]
            free[tree.query_ball_point(centre, 1.5 * _NEWCOMER_RADIUS)] = False
    return np.reshape(places, (-1, 3)), np.array(members, int).reshape(-1, len(strays)).T
