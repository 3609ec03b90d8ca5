"""Multiple-object-tracking scores, and identity swaps between animals."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from regpose.core.geometry import Floats, Indices
from regpose.core.labels import placed_positions
from regpose.core.skeleton import SCENE
from regpose.metrics.hota import Hota, hota
from regpose.metrics.pairing import Pairing, positions_of

_RECOGNISED = 2  # times `within`: half of an animal's points must be this near to say who it is


@dataclass(frozen=True)
class Mot:
    """Each keypoint of each animal is one object, and only visible points count."""

    accuracy: float
    """The share of true points that the point of their own name is near."""
    precision_px: float | None
    """The mean error of those points."""
    mota: float
    """CLEAR MOT: 1 - (misses + false_positives + switches) / true points."""
    misses: int
    false_positives: int
    switches: int


@dataclass(frozen=True)
class Identity:
    """Counts of scored animals, of those with a wrong name, and of changes of name."""

    animals: int
    """How often a true animal was found on a scored frame."""
    misnamed: int
    """How many of those bore another animal's name."""
    swaps: int
    """How often an animal in a video bore another name than on the scored frame before."""


def mot(pairings: Sequence[Pairing], within: float) -> Mot:
    """Return the CLEAR MOT scores, counting a point within `within` pixels as found."""
    faults: Counter[str] = Counter()
    errors, points = [], 0
    for pairing in pairings:
        true, claimed = _objects(pairing)
        distance = np.linalg.norm(true - claimed, axis=-1)
        errors.append(distance[distance <= within])
        points += int(pairing.truth.placed.sum())
        faults.update(_clear_faults(true, claimed, within, pairing.ordered))
    right = np.concatenate(errors)
    precision = float(right.mean()) if right.size else None
    return Mot(right.size / points, precision, 1 - faults.total() / points, **faults)


def hota_of(pairings: Sequence[Pairing], within: float) -> Hota:
    """A guess at a point that is called hidden counts wherever the truth has that point."""
    return hota((_objects(pairing, guesses=True) for pairing in pairings), within)


def identity(pairings: Sequence[Pairing], within: float) -> Identity | None:
    """Count wrong names and swaps. Return None if there is never more than one animal."""
    several = [p for p in pairings if len(set(p.truth.individuals) - {SCENE}) > 1]
    animals = misnamed = swaps = 0
    for pairing in several:
        near, placed = (pairing.errors <= _RECOGNISED * within).sum(2), pairing.truth.placed.sum(2)
        found = (near > 0) & (2 * near >= placed)
        for who, name in enumerate(pairing.truth.individuals):
            if name != SCENE:
                names = pairing.partners[found[:, who], who]
                animals += len(names)
                misnamed += int((names != who).sum())
                swaps += int(np.count_nonzero(np.diff(names))) if pairing.ordered else 0
    return Identity(animals, misnamed, swaps) if several else None


def _objects(pairing: Pairing, *, guesses: bool = False) -> tuple[Floats, Floats]:
    """Truth and predictions as (frames, objects, ndim), ignoring points with unknown truth."""
    truth = pairing.truth
    counted = truth.given & (pairing.matched.visible | (guesses & truth.placed))
    shown = np.zeros_like(counted)
    shown[np.arange(len(shown))[:, None], pairing.partners] = counted
    claimed = np.where(shown[..., None], positions_of(pairing.predicted), np.nan)
    shape = len(shown), -1, truth.ndim
    return placed_positions(truth).reshape(shape), claimed.reshape(shape)


def _clear_faults(true: Floats, claimed: Floats, within: float, ordered: bool) -> dict[str, int]:
    """Labels fix the names, so every object starts out paired with the track of its own name."""
    faults = dict.fromkeys(("misses", "false_positives", "switches"), 0)
    last = np.arange(true.shape[1])
    for objects, tracks in zip(true, claimed, strict=True):
        found, taken = _correspondence(objects, tracks, last, within)
        faults["misses"] += int(np.isfinite(objects).all(1).sum()) - len(found)
        faults["false_positives"] += int(np.isfinite(tracks).all(1).sum()) - len(found)
        faults["switches"] += int((last[found] != taken).sum())
        if ordered:
            last[found] = taken
    return faults


def _correspondence(
    objects: Floats, tracks: Floats, last: Indices, within: float
) -> tuple[Indices, Indices]:
    """Earlier pairs hold while they stay near. The others pair up by least distance."""
    kept = np.flatnonzero(np.linalg.norm(objects - tracks[last], axis=1) <= within)
    kept = kept[np.unique(last[kept], return_index=True)[1]]
    loose = np.setdiff1d(np.flatnonzero(np.isfinite(objects).all(1)), kept)
    free = np.setdiff1d(np.flatnonzero(np.isfinite(tracks).all(1)), last[kept])
    distance = cdist(objects[loose], tracks[free])
    too_far = within * (len(loose) + 1)  # costlier than any set of near pairs
    rows, columns = linear_sum_assignment(np.where(distance <= within, distance, too_far))
    near = distance[rows, columns] <= within
    return np.append(kept, loose[rows[near]]), np.append(last[kept], free[columns[near]])
