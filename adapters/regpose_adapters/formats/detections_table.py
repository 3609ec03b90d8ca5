"""Another detector's unnamed points: a table of frame, x, y and perhaps z and video."""

import difflib
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from regpose import Detections, RegposeError
from regpose.errors import warn
from regpose_adapters.io.reading.numbers import decimals, frame_numbers
from regpose_adapters.io.reading.points import factorize
from regpose_adapters.io.reading.rows import Row, Sheet, heading, read_sheet
from regpose_adapters.io.spreadsheet import unescape_name

_COLUMNS = ("video", "frame", "x", "y", "z")
_WITH_UNIT = re.compile(
    r"([xyz])[ _]?[(\[]?(?:px|pixels?|voxels?|slices?|([uμnm]m|microns?))[)\]]?"
)


@dataclass(frozen=True, eq=False)
class DetectionTable:
    """The rows that are about one recording."""

    path: Path
    detections: Detections
    frame_count: int  # A row with no position marks a frame in which nothing was found.
    unit: str | None  # Of length, if the header names one.


def read_detections(path: Path) -> dict[str, DetectionTable]:
    """Return each recording's detections by its `video` name, which may be empty."""
    sheet = read_sheet(path, _is_header)
    if (header := sheet.find(_is_header)) is None:
        raise RegposeError(
            f"{path} {'has no header that regpose knows' if sheet.rows else 'is empty'}. "
            "A table of detections begins with `frame,x,y`, or `frame,x,y,z` for volumes."
        )
    at, body = _positions(sheet.rows[header], sheet.where(header)), sheet.below(header)
    cells = {name: [row[column] for row in body.rows] for name, column in at.items()}
    frames, points = frame_numbers(cells["frame"], body.where), _points(cells, body)
    if np.isnan(points).all():
        raise RegposeError(f"{path} holds no detections. Add rows, or remove it from the project.")
    videos, codes = factorize(
        [unescape_name(v.strip()) for v in cells.get("video", [""] * len(frames))]
    )
    if "" in videos and len(videos) > 1:
        row = int(np.argmax(codes == videos.index("")))
        raise RegposeError(f"{body.where(row)} names no video, as other rows do. Name it.")
    units = (match[2] for cell in sheet.rows[header] if (match := _with_unit(cell)))
    unit = next(filter(None, units), None)
    return {
        video: _table(path, frames[codes == code], points[codes == code], unit)
        for code, video in enumerate(videos)
    }


def _table(path: Path, frames: NDArray, points: NDArray, unit: str | None) -> DetectionTable:
    rows = np.argsort(frames, kind="stable")
    rows = rows[np.isfinite(points[rows, 0])]
    # Tools give the points of a flat image a z of 0 or 1.
    flat = len(rows) > 1 and (points[rows, 2] == points[rows[0], 2]).all()
    ndim = 2 if flat or np.isnan(points[:, 2]).all() else 3
    found = Detections(frames[rows], np.ascontiguousarray(points[rows, :ndim]))
    return DetectionTable(path, found, int(frames.max()) + 1, unit)


def _points(cells: dict[str, list[str]], body: Sheet) -> NDArray[np.float64]:
    count = len(body.rows)

    def where(cell: int) -> str:
        return f"{body.where(cell % count)}, column {'xyz'[cell // count]}"

    texts = [cell for axis in "xyz" for cell in cells.get(axis, [""] * count)]
    points = decimals(texts, body.separator, where).reshape(3, count).T
    given = np.isfinite(points)
    needed = np.array([True, True, given[:, 2].any()])
    for row, axis in np.argwhere(given.any(1, keepdims=True) & needed & ~given)[:1]:
        raise RegposeError(
            f"{body.where(row)} has no {'xyz'[axis]}. Give it one, or remove the row."
        )
    return points


def _with_unit(cell: str) -> re.Match[str] | None:
    return _WITH_UNIT.fullmatch(heading(cell))


def _name(cell: str) -> str:
    return match[1] if (match := _with_unit(cell)) else heading(cell)


def _is_header(row: Row) -> bool:
    return len(set(map(_name, row)).intersection(_COLUMNS)) >= 2


def _positions(header: Row, where: str) -> dict[str, int]:
    names = [_name(cell) for cell in header]
    for name in _COLUMNS:
        if names.count(name) > 1:
            raise RegposeError(f"{where}: there are two columns `{name}`. Remove or rename one.")
        if name not in names and name in ("frame", "x", "y"):
            raise RegposeError(
                f"{where}: there is no column `{name}`. Detections need `frame`, `x` and `y`, "
                "and `z` in volumes."
            )
    for stray in (name for name in names[:100] if name not in _COLUMNS):
        near = difflib.get_close_matches(stray[:50], ["video"], cutoff=0.7)
        near += ["z"] if re.search(r"(?<![a-z])(z|slice|depth)(?![a-z])", stray) else []
        for meant in (name for name in near if name not in names):
            warn(f"{where}: the column `{stray}` is ignored. Did you mean `{meant}`?")
    return {name: names.index(name) for name in _COLUMNS if name in names}
