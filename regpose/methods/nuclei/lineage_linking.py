"""Tracks and divisions of resolved nuclei, from each frame's detections. In spot widths."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from regpose.core.geometry import Indices, length
from regpose.methods.nuclei.linking import UNLINKED, Objects, link

_LONGEST_GAP = 2  # frames
_GAP_STEP = 0.15  # A few leftovers cannot show the usual step, so gaps close only nearby.
_SHORTEST = 3  # frames, for a track with no relative and no end of the recording to excuse it
_SISTERS_REACH, _OFF_CENTRE = 7.0, 2.0
_MOST_UNLIKE = 0.8  # between sisters' logarithms of size and brightness, summed
_LARGEST_DAUGHTERS = 0.7  # the logarithm of their joint size over the mother's


@dataclass(eq=False)
class CellTrack:
    """One nucleus: its detection in each frame, each link's probability, and its daughters."""

    rows: list[int] = field(default_factory=list)
    objects: list[int] = field(default_factory=list)
    probability: list[float] = field(default_factory=list)  # of the link into each row
    daughters: tuple["CellTrack", ...] = ()

    @property
    def sightings(self) -> list[tuple[int, int]]:
        """The frame's row and the detection's index, for each frame in which it was found."""
        return list(zip(self.rows, self.objects, strict=True))

    def add(self, row: int, index: int, probability: float) -> None:
        """Extend the track with a detection in a later frame."""
        self.rows.append(row)
        self.objects.append(index)
        self.probability.append(probability)


def link_frames(frames: Sequence[Objects], rows: Iterable[int]) -> list[CellTrack]:
    """Return the tracks that have no parent, each with its descendants.

    `rows` yields the index of each frame in turn.
    """
    tracks: list[CellTrack] = []
    waiting: list[CellTrack] = []
    for row in rows:
        found, taken = frames[row], np.zeros(len(frames[row].points), bool)
        # Tracks that were just seen choose first, and then those with ever longer gaps.
        for gap in range(1, min(_LONGEST_GAP + 1, row) + 1):
            group = [track for track in waiting if track.rows[-1] == row - gap]
            sources = frames[row - gap].take(np.array([t.objects[-1] for t in group], int))
            free = np.flatnonzero(~taken)
            links = link(sources, found.take(free), None if gap == 1 else _GAP_STEP)
            for track, target, probability in zip(
                group, links.targets, links.probability, strict=True
            ):
                if target != UNLINKED:
                    track.add(row, int(free[target]), probability)
                    taken[free[target]] = True
        born = [CellTrack([row], [int(index)], [1.0]) for index in np.flatnonzero(~taken)]
        tracks += born
        waiting = [track for track in waiting if row - track.rows[-1] <= _LONGEST_GAP] + born
    return _with_divisions(tracks, frames)


def _with_divisions(tracks: list[CellTrack], frames: Sequence[Objects]) -> list[CellTrack]:
    """Two tracks are sisters if one starts opposite the other, across that one's last place."""
    last = len(frames) - 1
    tracks = [t for t in tracks if len(t.rows) >= min(_SHORTEST, len(frames)) or t.rows[-1] == last]
    passing: dict[int, list[tuple[CellTrack, int]]] = {}
    for track in tracks:
        for at in range(1, len(track.rows)):
            passing.setdefault(track.rows[at], []).append((track, at))
    founders = set(tracks)
    # From the last birth back, so that cutting a track leaves the earlier places in it as they are.
    for row in sorted({track.rows[0] for track in tracks} & set(passing), reverse=True):
        born = [track for track in tracks if track.rows[0] == row]
        for sister, (mother, at) in _mothers(born, passing[row], frames):
            other = CellTrack(
                mother.rows[at:], mother.objects[at:], mother.probability[at:], mother.daughters
            )
            del mother.rows[at:], mother.objects[at:], mother.probability[at:]
            mother.daughters = other, sister
            founders.remove(sister)
    return [
        t for t in tracks if t in founders and (t.daughters or len(t.rows) >= min(2, len(frames)))
    ]


def _mothers(
    born: Sequence[CellTrack], passing: Sequence[tuple[CellTrack, int]], frames: Sequence[Objects]
) -> list[tuple[CellTrack, tuple[CellTrack, int]]]:
    """Pair tracks that start on one frame with tracks that pass through it, the likeliest first."""
    now = frames[born[0].rows[0]]
    new = now.take(np.array([track.objects[0] for track in born]))
    after = now.take(np.array([track.objects[at] for track, at in passing]))
    was = [(frames[track.rows[at - 1]], track.objects[at - 1]) for track, at in passing]
    before = Objects(
        *(np.array([getattr(f, name)[i] for f, i in was]) for name in ("points", "looks"))
    )
    near = KDTree(after.points).query_ball_point(new.points, _SISTERS_REACH)
    one, other = _flatten(near)
    off_centre = length((new.points[one] + after.points[other]) / 2 - before.points[other])
    unlike = np.abs(new.looks[one] - after.looks[other]).sum(1)
    growth = np.logaddexp(new.looks[one, 0], after.looks[other, 0]) - before.looks[other, 0]
    likely = (off_centre < _OFF_CENTRE) & (unlike < _MOST_UNLIKE) & (growth < _LARGEST_DAUGHTERS)
    pairs: dict[int, int] = {}
    for pair in np.argsort(off_centre / _OFF_CENTRE + unlike / _MOST_UNLIKE, kind="stable"):
        if likely[pair] and one[pair] not in pairs and other[pair] not in pairs.values():
            pairs[one[pair]] = other[pair]
    return [(born[sister], passing[mother]) for sister, mother in pairs.items()]


def _flatten(near: Sequence[Sequence[int]]) -> tuple[Indices, Indices]:
    pairs = [(row, column) for row, columns in enumerate(near) for column in columns]
    rows, columns = np.array(pairs, int).reshape(-1, 2).T
    return rows, columns
