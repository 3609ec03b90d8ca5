"""DeepLabCut's wide table, with a row for each frame and x and y columns for each body part."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from regpose import RegposeError, Tracks
from regpose.errors import warn
from regpose_adapters.formats.dlc.pandas_h5 import read_stored_table
from regpose_adapters.io.reading.numbers import decimals
from regpose_adapters.io.reading.points import (
    empty_tracks,
    forget,
    listing,
    named_skeleton,
    put_labels,
    put_predictions,
    scene_keypoints,
)
from regpose_adapters.io.reading.rows import Row, Sheet, heading
from regpose_adapters.io.spreadsheet import unescape_name

_COORDS = ("x", "y", "likelihood", "visible")
_UNLABELLED, _OCCLUDED = 0, 1  # in Lightning Pose's `visible` column, where 2 is visible
_MACHINE_SCORER = re.compile(r"DLC_|DeepCut_|.*_tracker$")
_MACHINE_FILE = re.compile(r"machinelabels|predictions")

Column = tuple[str, str, str, str]  # scorer, individual, keypoint, coordinate


@dataclass(frozen=True)
class PoseTable:
    """A table as it is stored.

    `rows` are image paths or frame numbers, and `places` locate each row for error messages.
    """

    path: Path
    columns: list[Column]
    rows: list[str]
    places: list[str]
    values: NDArray[np.float64]

    @property
    def scorers(self) -> list[str]:
        """The scorers named in the columns, in order."""
        return list(dict.fromkeys(column[0] for column in self.columns))

    @property
    def counts_frames(self) -> bool:
        """Whether the rows are frame numbers rather than image paths."""
        return bool(self.rows) and all(re.fullmatch(r"[0-9.,]+", row) for row in self.rows)


def is_coords_row(row: Row) -> bool:
    """Whether this is the header row that reads x, y and perhaps likelihood."""
    cells = [heading(cell) for cell in row]
    first = next((at for at, cell in enumerate(cells) if cell in _COORDS), 0)
    rest = {cell for cell in cells[first:] if cell}
    if not first or not {"x", "y"} <= rest or cells[0].startswith(("bodypart", "individual")):
        return False
    is_wide = {"frame", "keypoint"}.isdisjoint(cells)  # a tidy header has x and y too
    return cells[0] == "coords" or (is_wide and rest <= set(_COORDS))


def table_from_sheet(sheet: Sheet, coords: int) -> PoseTable:
    """Parse a CSV whose header ends in the row numbered `coords`."""
    kinds = [heading(cell) for cell in sheet.rows[coords]]
    wanted = [at for at, kind in enumerate(kinds) if at and kind in _COORDS]
    _check_kinds(kinds[wanted[0] :], sheet.where(coords))
    levels = _header_levels(sheet, coords, wanted)
    columns = list(zip(*levels, [kinds[at] for at in wanted], strict=True))
    body = sheet.below(coords)

    def where(cell: int) -> str:
        row, column = divmod(cell, len(wanted))
        return f"{body.where(row)}, {columns[column][3]} of '{columns[column][2]}'"

    values = decimals([row[at] for row in body.rows for at in wanted], sheet.separator, where)
    rows = [_row_name([unescape_name(cell) for cell in row[: wanted[0]]]) for row in body.rows]
    places = [body.where(row) for row in range(len(rows))]
    return PoseTable(sheet.path, columns, rows, places, values.reshape(len(rows), len(wanted)))


def table_from_h5(path: Path) -> PoseTable:
    """Read and check the table of a DeepLabCut .h5 file."""
    stored = read_stored_table(path)
    wanted = [at for at, label in enumerate(stored.columns) if heading(label[-1]) in _COORDS]
    if not wanted or {len(label) for label in stored.columns} - {3, 4}:
        raise RegposeError(
            f"{path}: the table's columns are not scorer, [individuals,] bodyparts and coords. "
            "Check that it is the right file."
        )
    _check_kinds([heading(label[-1]) for label in stored.columns], path)
    columns = [
        (label[0], label[1] if len(label) == 4 else "", label[-2], heading(label[-1]))
        for label in (stored.columns[at] for at in wanted)
    ]
    places = [f"{path}, row {row + 1}" for row in range(len(stored.rows))]
    return PoseTable(
        path, columns, [*map(_row_name, stored.rows)], places, stored.values[:, wanted]
    )


def tracks_of(table: PoseTable, scorer: str | None = None) -> Tracks:
    """A row of points for each row of the table, from the first scorer who has any there."""
    _check_columns(table)
    individuals = list(dict.fromkeys(column[1] for column in table.columns))
    keypoints = list(dict.fromkeys(column[2] for column in table.columns))
    unique = scene_keypoints(column[1:3] for column in table.columns)
    skeleton = named_skeleton(table.path, keypoints, unique=unique)
    tracks = empty_tracks(skeleton, individuals, np.arange(len(table.rows)), table.path)
    scorers = sorted(table.scorers, key=lambda name: (_is_machine(table, name), name != scorer))
    if len(scorers) > 1:
        warn(
            f"{table.path} has the scorers {listing(scorers)}. "
            "Each row is taken from the first of them who labelled it."
        )
    for name in scorers:
        _take_scorer(table, name, tracks)
    if tracks.given.any() and any(column[3] == "likelihood" for column in table.columns):
        warn(
            f"{table.path}: its x and y are taken as a person's labels, and likelihood is ignored."
        )
    return tracks


def _check_kinds(kinds: Sequence[str], where: object) -> None:
    if "z" in kinds:
        raise RegposeError(
            f"{where}: a table with z columns holds triangulated points, not pixels. "
            "Give one camera's table, or a tidy CSV for a volume."
        )
    if others := [kind for kind in dict.fromkeys(kinds) if kind and kind not in _COORDS]:
        warn(f"{where}: the columns {listing(others)} are not read.")


def _row_name(cells: Sequence[str]) -> str:
    return "/".join(cell for cell in cells if cell).replace("\\", "/")


def _header_levels(sheet: Sheet, coords: int, wanted: list[int]) -> list[list[str]]:
    """The scorer, individual and body part over each column of numbers."""
    above = [row for row in sheet.rows[:coords] if any(row[wanted[0] : wanted[0] + 1])][-3:]
    titles = [heading(row[0])[:6] for row in above]
    if "scorer" in titles:
        above, titles = above[titles.index("scorer") :], titles[titles.index("scorer") :]
    if not above or titles[-1] in ("scorer", "indivi"):
        raise RegposeError(
            f"{sheet.where(coords)}: no row of body parts stands over x and y. "
            "The header rows are scorer, [individuals,] bodyparts and coords."
        )
    has_individuals = len(above) == 3 or titles[0] == "indivi"
    scorers = above[0] if len(above) > 1 + has_individuals else ()
    rows = (scorers, above[-2] if has_individuals else (), above[-1])
    return [_fill_blanks([row[at] if at < len(row) else "" for at in wanted]) for row in rows]


def _fill_blanks(cells: Sequence[str]) -> list[str]:
    """Names, each carried over the blanks that a merged cell leaves."""
    names: list[str] = []
    for cell in cells:
        names.append(unescape_name(cell) or (names[-1] if names else ""))
    return names


def _check_columns(table: PoseTable) -> None:
    seen: set[Column] = set()
    for column in table.columns:
        if column in seen:
            raise RegposeError(
                f"{table.path}: the body part {_describe_column(column)} is listed twice. "
                "Rename or remove one."
            )
        seen.add(column)
    for column in table.columns:
        for needed in ("x", "y"):
            if (*column[:3], needed) not in seen:
                raise RegposeError(
                    f"{table.path}: the body part {_describe_column(column)} has no {needed} "
                    "column. Check that its name is spelt the same over x and y."
                )


def _describe_column(column: Column) -> str:
    return f"'{column[2]}'" + (f" of '{column[1]}'" if column[1] else "")


def _is_machine(table: PoseTable, scorer: str) -> bool:
    if _MACHINE_FILE.match(table.path.name):
        return True
    scored = any(column[0] == scorer and column[3] == "likelihood" for column in table.columns)
    return scored and (table.counts_frames or bool(_MACHINE_SCORER.match(scorer)))


def _visibility_flags(
    table: PoseTable, flags: NDArray[np.float64], tracks: Tracks
) -> NDArray[np.float64]:
    for row, _, point in np.argwhere(np.isfinite(flags) & ~np.isin(flags, (0, 1, 2)))[:1]:
        raise RegposeError(
            f"{table.places[row]}: `visible` of '{tracks.skeleton.keypoints[point]}' should be 0 "
            "(not labelled), 1 (occluded) or 2 (visible). Correct it."
        )
    return flags


def _take_scorer(table: PoseTable, scorer: str, tracks: Tracks) -> None:
    animals = {name: at for at, name in enumerate(tracks.individuals)}
    keypoints = {name: at for at, name in enumerate(tracks.skeleton.keypoints)}
    values = np.full((*tracks.source.shape, len(_COORDS)), np.nan)
    has_column = np.zeros(tracks.source.shape[1:], bool)
    for at, (name, individual, keypoint, kind) in enumerate(table.columns):
        if name == scorer:
            pair = animals[individual], keypoints[keypoint]
            values[:, *pair, _COORDS.index(kind)], has_column[pair] = table.values[:, at], True
    known = np.isfinite(values[..., :2])
    for row, _, point in np.argwhere(known[..., 0] != known[..., 1])[:1]:
        raise RegposeError(
            f"{table.places[row]}: '{tracks.skeleton.keypoints[point]}' has only one of x and y. "
            "Give both, or blank both."
        )
    free = ~tracks.source.any((1, 2), keepdims=True)
    if _is_machine(table, scorer):
        taken = free & has_column & known.any((2, 3))[..., None]
        put_predictions(tracks, (taken,), values[taken][:, :2], values[taken][:, 2])
    else:
        flags = _visibility_flags(table, values[..., 3], tracks)
        labelled = known.any((1, 2, 3)) | (flags == _OCCLUDED).any((1, 2))
        taken = free & has_column & labelled[:, None, None] & (flags != _UNLABELLED)
        values[flags == _OCCLUDED, :2] = np.nan
        put_labels(tracks, (taken,), values[taken][:, :2])
    forget(tracks, ~tracks.visible & ~tracks.owned)
