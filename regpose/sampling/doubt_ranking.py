"""Ranking the cells or animals of a crowd, in which nearly every frame holds some doubt."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from regpose.core.tracks import Tracks

_CROWD = 20


def members(tracks: Tracks) -> tuple[str, ...]:
    """A crowd's names: its animals, or its unjoined keypoints, which are cells. Else empty."""
    names = tracks.individuals
    if len(names) == 1 and not tracks.skeleton.edges:
        names = tracks.skeleton.keypoints
    return names if len(names) >= _CROWD else ()


def by_member(tracks: Tracks, points: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """(frames, members): whether any of a member's points is among these."""
    return np.asarray(points.any(2)) if len(tracks.individuals) > 1 else points[:, 0]


def least_sure_members(blocks: Iterable[Tracks], count: int) -> dict[str, int]:
    """The members that are doubtful on the most frames, with how many."""
    names: tuple[str, ...] = ()
    frames: NDArray[np.int64] = np.zeros(1, np.int64)
    for block in blocks:
        if not (names := members(block)):
            return {}
        frames = frames + by_member(block, block.doubtful).sum(0)
    worst = np.argsort(-frames, kind="stable")[:count]
    return {names[at]: int(frames[at]) for at in worst if frames[at]}
