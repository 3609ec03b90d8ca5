"""Which frames are most worth labelling before anything has been tracked."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial.distance import cdist

from regpose.core.frames import Frames
from regpose.core.geometry import Floats, Indices
from regpose.sampling.thumbnails import thumbnails

_MOST_COMPARED = 600


def choose_references(
    frames: Frames, count: int, *, taken: Iterable[int] = (), seed: int = 0
) -> list[int]:
    """Up to `count` frames that between them resemble all the others: k-medoids on thumbnails.

    They add to the frames already `taken`. Of a long video, an even sample is compared.
    """
    known = np.array(sorted(set(taken)), int)
    free = np.setdiff1d(np.arange(len(frames)), known)
    if count >= len(free) or count < 1:
        return [int(frame) for frame in free[: max(count, 0)]]
    sampled = min(len(free), max(_MOST_COMPARED, 3 * count))
    free = free[np.linspace(0, len(free) - 1, sampled).astype(int)]
    numbers = np.union1d(free, known)
    features = thumbnails(frames.read(numbers.tolist()))
    open_features = features[np.isin(numbers, free)]
    distances = cdist(open_features, open_features)
    if known.size:
        # Cap distances at the nearest taken frame, which already represents its neighbours.
        covered = cdist(open_features, features[np.isin(numbers, known)]).min(1, keepdims=True)
        distances = np.minimum(distances, covered)
    start = np.random.default_rng(seed).choice(len(free), count, replace=False)
    return sorted(free[k_medoids(distances, start)].tolist())


def k_medoids(distances: Floats, start: Indices) -> Indices:
    """Partitioning around medoids: swap one at a time, while that lowers the total distance.

    `distances[i, j]` is the cost of representing item i by item j.
    """
    medoids, improved = start.copy(), True
    while improved:
        improved = False
        for slot in range(len(medoids)):
            others = np.delete(medoids, slot)
            nearest = distances[:, others].min(1, keepdims=True, initial=np.inf)
            totals = np.minimum(distances, nearest).sum(0)
            totals[others] = np.inf
            if totals.min() < totals[medoids[slot]] * (1 - 1e-9):
                medoids[slot], improved = totals.argmin(), True
    return medoids
