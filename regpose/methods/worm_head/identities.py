"""From each volume's cells and centre line to the same neurons in all of them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.cluster.hierarchy import linkage, to_tree
from scipy.sparse import csr_array
from scipy.spatial.distance import squareform

from regpose.core.geometry import Floats, Indices
from regpose.interface.executor import Executor
from regpose.interface.serialization import Arrays
from regpose.methods.worm_head.atlas import Atlas
from regpose.methods.worm_head.atlas_update import pick
from regpose.methods.worm_head.batches import each_volume
from regpose.methods.worm_head.clouds import FEWEST_CELLS, Cloud, NoConstellation, evenly
from regpose.methods.worm_head.consensus import Identification, fill_missing
from regpose.methods.worm_head.correction import Identities, correct_errors
from regpose.methods.worm_head.lines import Line
from regpose.methods.worm_head.locating import FitBaseline
from regpose.methods.worm_head.mixtures import FROM_AFAR, assign, pair_up, register
from regpose.methods.worm_head.orienting import orient_lines
from regpose.methods.worm_head.thin_plate import deformation_fields
from regpose.settings import Settings

_CLUSTERED_VOLUMES = 30
_CLEAR_SHARE = 0.6  # of the volumes, those that register best, supply references and clusters

_LEAST_DISTINCT = 0.85  # of a cluster's members must come from different volumes
_LEAST_CORRELATION = 0.1


def find_identities(
    clouds: Sequence[Cloud], lines: Sequence[Line], settings: Settings, executor: Executor
) -> Identities:
    """Register, cluster and correct. The volumes' order only decides which of them are sampled."""
    lines, scores = orient_lines(clouds, lines, executor)
    straight = [c.at(line.straighten(c.points)) for c, line in zip(clouds, lines, strict=True)]
    clear = np.flatnonzero(scores >= np.quantile(scores, 1 - _CLEAR_SHARE, method="lower")).tolist()
    cells = _cluster(straight, clear, settings, executor)
    atlas = _first_atlas([straight[t] for t in clear], [cells[t] for t in clear], settings)
    found = [_as_clustered(atlas, *each) for each in zip(straight, lines, cells, strict=True)]
    first = Identities(atlas, found, FitBaseline(0, float(np.median([each.fit for each in found]))))
    if not settings.error_correction:
        return first
    return correct_errors(first, clouds, settings.least_presence, executor)


def _cluster(
    straight: list[Cloud], clear: list[int], settings: Settings, executor: Executor
) -> list[Indices]:
    """For each volume, the cell of each identity, or -1."""
    references = [straight[t] for t in evenly(clear, settings.reference_volumes)]
    step = partial(_encode, references, [deformation_fields(each.points) for each in references])
    results = each_volume(executor, "Registering to references", step, [(c,) for c in straight])
    vectors = [each["vectors"] for each in results]
    sample = [vectors[t] for t in evenly(clear, _CLUSTERED_VOLUMES)]
    centres = cluster_centres(sample, sum(map(len, references)), settings.least_presence)
    if len(centres) < FEWEST_CELLS:
        raise NoConstellation
    return [cells_of(centres, each) for each in vectors]


def _encode(references: list[Cloud], fields: list[Floats], straight: Cloud) -> Arrays:
    return {"vectors": registration_vectors(straight, references, fields).astype(np.int32)}


def _first_atlas(straight: Sequence[Cloud], cells: Sequence[Indices], settings: Settings) -> Atlas:
    pairs = list(zip(straight, cells, strict=True))
    places = np.array([pick(cloud.points, its) for cloud, its in pairs])
    brightness = np.array([pick(cloud.brightness, its) for cloud, its in pairs])
    head = Cloud(np.nanmedian(places, 0), np.nanmedian(brightness, 0))
    return Atlas.of_one(head, np.isfinite(brightness).mean(0), straighten=settings.straighten)


def _as_clustered(atlas: Atlas, straight: Cloud, line: Line, cells: Indices) -> Identification:
    """Give each match a probability of one half, since error correction is off."""
    observation = fill_missing(atlas, pick(straight.points, cells))
    observation = replace(observation, brightness=pick(straight.brightness, cells))
    fit = (cells >= 0).sum() / min(len(straight), len(cells))
    return Identification(line, observation, cells, np.full(len(cells), 0.5), float(fit))


def registration_vectors(
    straight: Cloud, references: Sequence[Cloud], fields: Sequence[Floats]
) -> Indices:
    """(cells, references): each cell's match, numbered through all the references, or -1."""
    columns, first = [], 0
    for reference, its_fields in zip(references, fields, strict=True):
        start = reference.points[None]
        (moved,), _ = register(start, reference.weights, its_fields, straight, FROM_AFAR)
        matches = pair_up(straight.points, moved)
        columns.append(np.where(matches < 0, -1, first + matches))
        first += len(reference)
    return np.stack(columns, 1)


def cluster_centres(vectors: Sequence[Indices], width: int, least_presence: float) -> Floats:
    """(identities, width) mean vectors, from these volumes' vectors.

    The tree is cut where a branch stops holding several cells of one volume, so no distance
    threshold is needed. Clusters that are rarer than `least_presence` are dropped.
    """
    volume_of = np.repeat(np.arange(len(vectors)), [len(each) for each in vectors])
    binary = _binary(np.concatenate(vectors), width)
    distance = 1 - (binary @ binary.T).toarray()
    branches = [to_tree(linkage(squareform(distance.clip(0), checks=False), "average"))]
    least, centres = max(2, least_presence * len(vectors)), []
    while branches:
        if (branch := branches.pop()).count < least:
            continue
        members = branch.pre_order()
        volumes = len(set(volume_of[members]))
        if volumes < _LEAST_DISTINCT * len(members) or branch.dist > 1 - _LEAST_CORRELATION:
            branches += [branch.left, branch.right]
        elif volumes >= least:
            centres.append(binary[members].sum(0))
    stacked = np.reshape(centres, (-1, width))
    return stacked / np.linalg.norm(stacked, axis=1, keepdims=True)


def cells_of(centres: Floats, vectors: Indices) -> Indices:
    """Each identity's one cell in a volume, or -1."""
    return assign((_binary(vectors, centres.shape[1]) @ centres.T).T - _LEAST_CORRELATION)


def _binary(vectors: Indices, width: int) -> csr_array:
    """One-hot rows of length 1. They are so sparse that their product is their correlation."""
    rows, columns = np.nonzero(vectors >= 0)
    heights = np.bincount(rows)[rows].astype(np.float32) ** -0.5
    return csr_array((heights, (rows, vectors[rows, columns])), (len(vectors), width))
