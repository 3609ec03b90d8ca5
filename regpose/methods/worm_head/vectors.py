"""Registration vectors, and the identities that clustering them gives."""

from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import linkage, to_tree
from scipy.sparse import csr_array
from scipy.spatial.distance import squareform

from regpose.imaging.geometry import Floats, Indices
from regpose.methods.worm_head.clouds import Cloud
from regpose.methods.worm_head.mixtures import FROM_AFAR, assign, pair_up, register

_LEAST_DISTINCT = 0.85  # of a cluster's members must come from different volumes
_LEAST_CORRELATION = 0.1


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
