"""Cell lineage, from the cells' names or from tracks that coincide before a division."""

from dataclasses import dataclass, field

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from regpose.core.geometry import Floats, Indices, length
from regpose.core.tracks import Tracks

_TOGETHER_PX = 2.0
_SHARE_OF_GAP = 1 / 3


@dataclass(frozen=True)
class Cell:
    """One cell, from its birth or first frame to its division or last frame."""

    parent: int | None
    """The mother's index in the lineage."""
    generation: int
    rows: range
    tracks: tuple[int, ...]
    """The tracks that lie on this cell: its own, or those of all its descendants."""


@dataclass(eq=False)
class _Family:
    tracks: list[int]
    stop: int  # the row on which its daughters first lie apart
    daughters: list["_Family"] = field(default_factory=list)


def daughter_name(mother: str, number: int) -> str:
    """The daughters of `cell7` are `cell7.1` and `cell7.2`, so that any format keeps lineage."""
    return f"{mother}.{number}"


def lineage_of(tracks: Tracks, voxel_size: tuple[float, ...] | None = None) -> list[Cell]:
    """The cells of the tracks' points, which are numbered as in `np.argwhere(tracks.owned)`."""
    positions = tracks.positions[:, tracks.owned]
    names = [(animal, tracks.skeleton.keypoints[at]) for animal, at in np.argwhere(tracks.owned)]
    known = np.asarray(np.isfinite(positions).all(-1))
    first, stop = known.argmax(0), len(known) - known[::-1].argmax(0)
    index = {name: track for track, name in enumerate(names) if known[:, track].any()}
    mothers = {}
    for (animal, name), track in index.items():
        stem, _, number = name.rpartition(".")
        mother = index.get((animal, stem))
        if number.isdecimal() and mother is not None and stop[mother] <= first[track]:
            mothers[track] = mother
    if not mothers:
        return lineage(positions, voxel_size)
    cells: list[Cell] = []
    place: dict[int, int] = {}
    for track in sorted(index.values(), key=lambda track: (first[track], track)):
        parent = place[mothers[track]] if track in mothers else None
        generation = 0 if parent is None else cells[parent].generation + 1
        place[track] = len(cells)
        cells.append(Cell(parent, generation, range(first[track], stop[track]), (track,)))
    return cells


def lineage(positions: Floats, voxel_size: tuple[float, ...] | None = None) -> list[Cell]:
    """The cells that (rows, tracks, x y [z]) follow, each mother before her daughters."""
    points = positions * (np.divide(voxel_size, voxel_size[0]) if voxel_size else 1)
    known = np.isfinite(points).all(-1)
    tracks = np.flatnonzero(known.any(0)).tolist()
    sets, families = DisjointSet(tracks), {track: _Family([track], len(points)) for track in tracks}
    # Backward in time, so that sisters join before cousins.
    for parting, one, other in sorted(_partings(points), reverse=True):
        if not sets.connected(one, other):
            pair = families.pop(sets[one]), families.pop(sets[other])
            sets.merge(one, other)
            # Those that part at once have one mother, and those that never part are one cell.
            daughters = [d for f in pair for d in (f.daughters if f.stop == parting else [f])]
            families[sets[one]] = _Family(sorted(sets.subset(one)), parting, daughters)

    cells: list[Cell] = []

    def add(siblings: list[_Family], parent: int | None, generation: int, start: int) -> None:
        for family in sorted(siblings, key=lambda family: family.tracks):
            seen = start + np.flatnonzero(known[start : family.stop, family.tracks].any(1))
            rows = range(seen[0], seen[-1] + 1) if seen.size else range(start, family.stop)
            cells.append(Cell(parent, generation, rows, tuple(family.tracks)))
            add(family.daughters, len(cells) - 1, generation + 1, family.stop)

    add(list(families.values()), None, 0, 0)
    return cells


def first_tracks(cells: list[Cell], shape: tuple[int, int]) -> Indices:
    """(rows, tracks): for each track, the first of those that lie on the same cell."""
    first = np.tile(np.arange(shape[1]), (shape[0], 1))
    for cell in cells:
        first[cell.rows.start : cell.rows.stop, list(cell.tracks)] = cell.tracks[0]
    return first


def _partings(points: Floats) -> list[tuple[int, int, int]]:
    """(row, track, track) for pairs that lie together on most rows before that one.

    So a slip of a few frames is no division, and nor is passing close by.
    """
    present = [np.flatnonzero(np.isfinite(row).all(-1)) for row in points]
    trees = [KDTree(row[here]) for row, here in zip(points, present, strict=True)]
    within, pairs = _together_within(trees), set[tuple[int, ...]]()
    for tree, here in zip(trees, present, strict=True):
        pairs.update(map(tuple, here[tree.query_pairs(within, output_type="ndarray")].tolist()))
    partings = []
    for one, other in pairs:
        gaps = length(points[:, one] - points[:, other])
        together, apart = gaps <= within, gaps > within
        lead = np.cumsum(together.astype(int) - apart)
        if lead.max() > 0:
            last = int(lead.argmax())
            later = np.flatnonzero(apart[last:])
            partings.append((last + int(later[0]) if later.size else len(points), one, other))
    return partings


def _together_within(trees: list[KDTree]) -> float:
    """Return the distance within which two tracks coincide: 2 px, or less for dense cells."""
    last = next((tree for tree in reversed(trees) if tree.n > 1), None)
    if last is None:
        return _TOGETHER_PX
    gaps = last.query(last.data, [2])[0]
    return min(_TOGETHER_PX, _SHARE_OF_GAP * float(np.median(gaps)))
