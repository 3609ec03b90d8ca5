"""Giving discovered tracks the names that a person has already used."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from regpose.core.skeleton import Skeleton
from regpose.core.tracks import Source, Tracks

_NEAR = 0.5  # of the usual distance between neighbours


def named_after(found: Tracks, known: Sequence[Tracks]) -> Tracks:
    """The tracks under the names of the `known` points that they lie on.

    An earlier item of `known` outranks a later one. A track that lies on none of them gets a name
    that none of them uses, so that a label never comes to stand on another cell's track.
    Animals are renamed where the tracks name animals, and otherwise keypoints are.
    """
    animals = found.individuals != ("",)
    names: dict[int, str] = {}
    taken: set[str] = set()
    for tracks in known:
        theirs = tracks.individuals if animals else tracks.skeleton.keypoints
        votes = _votes(found, tracks, animals)
        votes[list(names)] = 0
        votes[:, [name in taken for name in theirs]] = 0
        for own, other in zip(*linear_sum_assignment(votes, maximize=True), strict=True):
            if votes[own, other]:
                names[own] = theirs[other]
        placed = np.isfinite(_places(tracks, animals)).any((0, 2))
        taken.update(theirs[at] for at in np.flatnonzero(placed))
    old = found.individuals if animals else found.skeleton.keypoints
    used = {n for t in known for n in (t.individuals if animals else t.skeleton.keypoints)}
    spare = _spare_names(old[-1], used.union(old)) if old else iter(())
    new = [names.get(at) or (next(spare) if n in used else n) for at, n in enumerate(old)]
    if animals:
        return replace(found, individuals=tuple(new))
    return replace(
        found, skeleton=_rename_keypoints(found.skeleton, dict(zip(old, new, strict=True)))
    )


def _places(tracks: Tracks, animals: bool) -> NDArray[np.float64]:
    """(frames, animals or keypoints, ndim): the middle of each one's points, or NaN."""
    counted = tracks.placed | (tracks.source == Source.TRACKED)
    counted = (counted & np.isfinite(tracks.positions).all(-1))[..., None]
    axis = 2 if animals else 1
    with np.errstate(invalid="ignore"):
        return np.where(counted, tracks.positions, 0).sum(axis) / counted.sum(axis)


def _votes(found: Tracks, known: Tracks, animals: bool) -> NDArray[np.float64]:
    """(found, known): on how many frames the two are near, and each is the other's nearest."""
    ours, theirs = _places(found.on_frames(known.frames), animals), _places(known, animals)
    votes = np.zeros((ours.shape[1], theirs.shape[1]))
    for own, other in zip(ours, theirs, strict=True) if found.ndim == known.ndim else ():
        rows, columns = (np.flatnonzero(np.isfinite(each[:, 0])) for each in (own, other))
        if len(rows) and len(columns):
            tree = KDTree(own[rows])
            spacing = np.median(tree.query(own[rows], [2])[0])
            gaps, nearest = tree.query(other[columns])
            mutual = KDTree(other[columns]).query(own[rows[nearest]])[1] == np.arange(len(columns))
            paired = mutual & (gaps <= _NEAR * spacing)
            votes[rows[nearest[paired]], columns[paired]] += 1
    return votes


def _spare_names(example: str, used: Collection[str]) -> Iterator[str]:
    """Names in the style of the example, such as cell013 for cell012."""
    stem = re.sub(r"\d+$", "", example)
    width = len(example) - len(stem)
    numbers = count(int(example[len(stem) :] or 0) + 1)
    return (name for number in numbers if (name := f"{stem}{number:0{width}}") not in used)


def _rename_keypoints(skeleton: Skeleton, names: dict[str, str]) -> Skeleton:
    def pairs(old: Sequence[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
        return tuple((names[a], names[b]) for a, b in old)

    unique = tuple(names[name] for name in skeleton.unique)
    return Skeleton(
        tuple(names.values()), pairs(skeleton.edges), pairs(skeleton.symmetries), unique
    )
