"""Revising the list of neurons: those that clustering missed, split in two or made up."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from regpose.geometry import Flags, Floats, Indices
from regpose.worm_head.atlas import Atlas, Sighting
from regpose.worm_head.clouds import Cloud
from regpose.worm_head.consensus import Identification
from regpose.worm_head.survey import CLEARLY_A_CELL

_TWIN_DISTANCE = 0.9
_TWIN_OVERLAP = 0.3  # Twins are seldom found together: at most this share of the rarer's volumes.
_NEWCOMER_RADIUS = 0.55
_NEIGHBOURHOOD = 1.5
_UNSTEADY = 1.6  # times the variance of a clear neuron's place


def revised(
    atlas: Atlas,
    clouds: Sequence[Cloud],
    found: Sequence[Identification],
    least_presence: float,
    *,
    admit: bool,
) -> list[Sighting]:
    """The volumes' sightings without rare neurons and twins and, to `admit`, with newcomers."""
    least = max(2, least_presence * len(found))
    kept = _worth_keeping(atlas, np.array([each.cells >= 0 for each in found]), least)
    kept &= admit | ~_other_tissue(atlas)
    straight = [each.line.straighten(c.points) for c, each in zip(clouds, found, strict=True)]
    moves = [each.sighting.expected - atlas.head.points for each in found]
    strays = [np.setdiff1d(range(len(c)), f.cells) for c, f in zip(clouds, found, strict=True)]
    in_atlas = [
        points[cells] - blend(points[cells], each.sighting.expected) @ move
        for points, cells, each, move in zip(straight, strays, found, moves, strict=True)
    ]
    places, members = _gatherings(in_atlas, least if admit else np.inf)
    weights, sightings = blend(places, atlas.head.points), []
    for t, (cloud, old) in enumerate(zip(clouds, (each.sighting for each in found), strict=True)):
        cells = np.append(strays[t], -1)[members[t]]
        sightings.append(
            Sighting(
                np.r_[old.expected[kept], places + weights @ moves[t]],
                np.r_[old.variance[kept], weights @ old.variance],
                np.r_[old.seen[kept], picked(straight[t], cells)],
                np.r_[old.brightness[kept], picked(cloud.brightness, cells)],
            )
        )
    return sightings


def picked(values: Floats, cells: Indices) -> Floats:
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
    """Granules in the gut are found as often as neurons are, but are dim and drift about."""
    clear, noise = atlas.head.brightness > CLEARLY_A_CELL, atlas.noise.mean(1)
    unsteady = noise > _UNSTEADY * np.median(noise[clear] if clear.any() else noise)
    return ~clear & unsteady & (np.arange(len(atlas)) >= atlas.named)


def blend(points: Floats, neurons: Floats) -> Floats:
    """(points, neurons) weights that carry a smooth field from the neurons to these points."""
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
