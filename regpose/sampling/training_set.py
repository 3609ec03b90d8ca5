"""Selecting confident, varied frames for training another network."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from regpose.core.skeleton import SCENE
from regpose.core.tracks import Source, Tracks
from regpose.postprocessing.smoothing import blank_hidden
from regpose.sampling.poses import Poses

MIN_CONFIDENCE = 0.8
"""What tracked points must reach to complete a frame that a person began, by default."""

MEAN_CONFIDENCE = 0.6
"""What the visible points of an added frame must reach on average, by default.

Asking for certainty of every point leaves only easy frames, which teach a network little.
"""


def confident(tracks: Tracks, min_confidence: float | None = MIN_CONFIDENCE) -> NDArray[np.bool_]:
    """(frames,): where the visible tracked points are sure enough, and no tracked animal is lost.

    With None, each animal's points are judged by their mean. Frames are kept or dropped whole,
    because a network learns a blank as "absent".
    """
    tracked = tracks.source == Source.TRACKED
    shown = tracks.visible & np.isfinite(tracks.positions).all(-1)
    if min_confidence is None:
        doubted = np.where(tracked & shown, tracks.confidence - MEAN_CONFIDENCE, 0).sum(2) < 0
    else:
        doubted = (tracked & shown & (tracks.confidence < np.float32(min_confidence))).any(2)
    animals = np.array([name != SCENE for name in tracks.individuals], bool)
    lost = tracked.any(2) & ~tracks.given.any(2) & ~shown.any(2) & animals
    return ~(doubted | lost).any(1)


def candidates(
    tracks: Tracks, needed: NDArray[np.bool_], min_confidence: float | None = None
) -> Tracks:
    """The confident frames that no person has touched, and that lack no `needed` keypoint."""
    known = tracks.source != Source.UNKNOWN
    lacking = known.any(2, keepdims=True) & ~known & tracks.owned & needed
    untouched = ~tracks.given.any((1, 2)) & tracks.visible.any((1, 2))
    return tracks.take(untouched & ~lacking.any((1, 2)) & confident(tracks, min_confidence))


def most_varied(pools: Iterable[Tracks], count: int, held: Sequence[Tracks]) -> list[Tracks]:
    """From each pool its share of the `count` poses that differ most from each other and `held`.

    All share one set of names. Pools are thinned one at a time, so they need not fit in memory.
    """
    known = [_features(tracks) for tracks in held]
    thinned = [pool.take(_farthest(_features(pool), count, known)) for pool in pools]
    if not thinned:
        return []
    chosen = _farthest(np.concatenate([_features(pool) for pool in thinned]), count, known)
    ends = np.cumsum([len(pool.frames) for pool in thinned])
    return [pool.take(rows) for pool, rows in zip(thinned, np.split(chosen, ends), strict=False)]


def _features(tracks: Tracks) -> NDArray[np.float32]:
    return Poses.of(blank_hidden(tracks)).features_in_pixels()


def _farthest(
    poses: NDArray[np.float32], count: int, known: Sequence[NDArray[np.float32]]
) -> NDArray[np.bool_]:
    """A mask of `count` poses, each in turn the farthest from all that are known or chosen."""
    if count >= len(poses):
        return np.ones(len(poses), bool)
    chosen = np.zeros(len(poses), bool)
    distance = np.full(len(poses), np.inf)
    for pose in (pose for group in known for pose in group):
        distance = np.minimum(distance, np.square(poses - pose).sum(1))
    for _ in range(count):
        best = np.where(chosen, -1, distance).argmax()
        chosen[best] = True
        distance = np.minimum(distance, np.square(poses - poses[best]).sum(1))
    return chosen


def least_sure(tracks: Tracks, count: int, spacing: int = 0) -> NDArray[np.int64]:
    """Up to `count` frames that no person has touched, from the least confident on.

    Frames within `spacing` of a chosen one wait until no others are left: they show one mistake.
    """
    shown = (tracks.source == Source.TRACKED) & tracks.visible
    sureness = np.where(shown, tracks.confidence, np.inf).min((1, 2))
    rows = np.flatnonzero(shown.any((1, 2)) & ~tracks.given.any((1, 2)))
    queue = tracks.frames[rows[np.argsort(sureness[rows], kind="stable")]]
    chosen: list[int] = []
    apart = queue
    while len(apart) and len(chosen) < count:
        chosen.append(apart[0])
        apart = apart[np.abs(apart - apart[0]) > spacing]
    return np.concatenate([chosen, queue[~np.isin(queue, chosen)]])[:count].astype(np.int64)
