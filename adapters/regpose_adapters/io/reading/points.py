"""What the readers share in turning numbers into labels and predictions."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from regpose import RegposeError, Skeleton, Source, Tracks
from regpose.core.skeleton import SCENE
from regpose.errors import warn
from regpose_adapters.media import limits

Blanks = Literal["hidden", "unknown"]


def empty_tracks(
    skeleton: Skeleton, individuals: Sequence[str], frames: ArrayLike, where: object, ndim: int = 2
) -> Tracks:
    """Return tracks of unknown points, after checking the size limits for `where`."""
    frames = np.asarray(frames)
    limits.check_limit(len(skeleton.keypoints), limits.KEYPOINTS, "keypoints", where)
    limits.check_limit(len(individuals), limits.INDIVIDUALS, "individuals", where)
    limits.check_limit(int(frames.max(initial=0)), limits.FRAME_NUMBER, "frames", where)
    count = max(len(frames), 1) * len(individuals) * len(skeleton.keypoints)
    limits.check_limit(count, limits.POINTS, "points (frames × individuals × keypoints)", where)
    return Tracks.empty(skeleton, individuals, frames, ndim)


def named_skeleton(where: object, keypoints: Sequence[str], **joins: Sequence) -> Skeleton:
    """Build a skeleton, and name the file `where` in any error."""
    limits.check_limit(len(keypoints), limits.KEYPOINTS, "keypoints", where)
    try:
        return Skeleton(tuple(keypoints), **{name: tuple(v) for name, v in joins.items()})
    except RegposeError as error:
        raise RegposeError(f"{where}: {error}") from error


def factorize(names: Sequence[str]) -> tuple[list[str], NDArray[np.intp]]:
    """The different names in the order of their first use, and each name's place among them."""
    places = {name: at for at, name in enumerate(dict.fromkeys(names))}
    return list(places), np.array([places[name] for name in names], np.intp)


def scene_keypoints(pairs: Iterable[tuple[str, str]]) -> list[str]:
    """Return the scene's keypoints among (individual, keypoint), if no animal has them too."""
    pairs = dict.fromkeys(pairs)
    ours = [keypoint for individual, keypoint in pairs if individual == SCENE]
    theirs = {keypoint for individual, keypoint in pairs if individual != SCENE}
    return ours if theirs and theirs.isdisjoint(ours) else []


def put_labels(tracks: Tracks, at: tuple, positions: NDArray[np.float64]) -> None:
    """Store a person's points. NaN is a hidden one."""
    placed = np.isfinite(positions.sum(-1))
    tracks.positions[at] = np.where(placed[..., None], positions, np.nan)
    tracks.visible[at], tracks.confidence[at], tracks.source[at] = placed, 1, Source.HUMAN


def put_predictions(
    tracks: Tracks, at: tuple, positions: NDArray[np.float64], scores: ArrayLike
) -> None:
    """Store a machine's points. One with no position, or a score of 0, is not visible."""
    placed, scores = np.isfinite(positions.sum(-1)), np.asarray(scores)
    tracks.positions[at] = np.where(placed[..., None], positions, np.nan)
    tracks.confidence[at] = np.nan_to_num(scores).clip(0, 1) * placed
    tracks.visible[at], tracks.source[at] = placed & ~(scores <= 0), Source.TRACKED


def settle_blanks(
    table: Sequence[Tracks],
    recorded: Sequence[NDArray[np.bool_]],
    blanks: Blanks,
    where: object,
    *,
    has_identities: bool = True,
) -> None:
    """Mark as unknown, rather than hidden, the blanks of a name that is never placed.

    `recorded` marks the rows that regpose exported, whose blanks have a known meaning. Without
    identities, an individual that is never placed is only a spare column.
    """
    if not table:
        return
    seen = np.any([tracks.placed.any(0) for tracks in table], 0)
    never = ~seen.any(0) | (~seen.any(1, keepdims=True) & has_identities)
    changed = np.zeros_like(never)
    for tracks, rows in zip(table, recorded, strict=True):
        unknown = tracks.given & ~tracks.visible
        if blanks == "hidden":
            unknown &= never & ~rows[:, None, None]
        forget(tracks, unknown)
        changed |= unknown.any(0)
    animals = compress(table[0].individuals, changed.any(1) & ~seen.any(1) & has_identities)
    keypoints = compress(table[0].skeleton.keypoints, changed[seen.any(1)].any(0) & ~seen.any(0))
    if (names := [*animals, *keypoints]) and seen.any() and blanks == "hidden":
        warn(f"{where} never places {listing(names)}: taken as not labelled yet, not as hidden.")


def forget(tracks: Tracks, points: NDArray[np.bool_]) -> None:
    """Make the points of a (frames, individuals, keypoints) mask unknown, in place."""
    tracks.positions[points], tracks.confidence[points] = np.nan, 0
    tracks.visible[points], tracks.source[points] = False, Source.UNKNOWN


def listing(names: Sequence[object], most: int = 8) -> str:
    """Quote and join the first `most` names for a message, and count the rest."""
    shown = ", ".join(f"'{name}'" for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
