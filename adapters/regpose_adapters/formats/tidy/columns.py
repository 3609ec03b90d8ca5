"""The columns of a tidy CSV, each read as its own kind of value."""

import difflib
from collections import defaultdict
from collections.abc import Mapping
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from regpose import RegposeError, Source
from regpose.errors import warn
from regpose_adapters.io.reading.numbers import decimals, frame_numbers, is_missing
from regpose_adapters.io.reading.rows import Sheet, heading
from regpose_adapters.io.spreadsheet import unescape_name

_FRAME_COLUMNS = ("video", "frame", "image")

_NUMBERS = ("x", "y", "z", "confidence")
_NAMES = ("video", "frame", "image", "individual", "keypoint", *_NUMBERS, "visible", "source")
_OPTIONAL = ("identity_confidence", "time_s")
_UNSTATED = -1
# Spreadsheets translate TRUE and FALSE when they save.
_VISIBLE = dict.fromkeys(["true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero"], 1)
_VISIBLE |= dict.fromkeys(["false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso"], 0)
_SOURCES = {source.name.lower(): int(source) for source in reversed(Source) if source}


class Columns:
    """Reads the columns below a tidy CSV's header."""

    def __init__(self, sheet: Sheet, header: int) -> None:
        self._at = _positions([heading(cell) for cell in sheet.rows[header]], sheet.where(header))
        self.body = sheet.below(header)

    def names(self, column: str) -> list[str]:
        """Return a column as text, one name for each row."""
        cells = self._cells(column)
        names = {cell: unescape_name(cell) for cell in set(cells)}
        return [names[cell] for cell in cells]

    def respelt(self, column: str) -> list[str]:
        """Return a column of names, with slips such as `Nose` for `nose` corrected.

        Two spellings that occur in one frame stay two names.
        """
        names, spellings = self.names(column), defaultdict(list)
        for name in dict.fromkeys(names):
            spellings[normalize("NFKC", name).casefold().rstrip(".")].append(name)
        meant: dict[str, str] = {}
        for first, *slips in spellings.values():
            if slips and not self._meet(names, {first, *slips}):
                meant |= dict.fromkeys(slips, first)
                where = self.body.where(names.index(slips[0]))
                warn(f"{where}: the {column} '{slips[0]}' is taken to be '{first}'.")
        return [meant.get(name, name) for name in names]

    def same_frame(self) -> NDArray[np.bool_]:
        """For each row but the first: whether it is about the same frame as the row before."""
        cells = [np.array(self._cells(column), object) for column in _FRAME_COLUMNS]
        return np.logical_and.reduce([each[1:] == each[:-1] for each in cells])

    def frames(self, rows: NDArray[np.intp]) -> NDArray[np.int64]:
        """Return the frame numbers of these rows."""
        if "frame" not in self._at:
            raise RegposeError(f"{self.body.where(rows[0])} names no image. Name it.")
        cells = [self.body.rows[row][self._at["frame"]] for row in rows.tolist()]
        return frame_numbers(cells, lambda cell: self.body.where(rows[cell]))

    def numbers(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Positions (rows, 3) and confidences, with NaN where there is none."""
        count = len(self.body.rows)

        def where(cell: int) -> str:
            return f"{self.body.where(cell % count)}, column {_NUMBERS[cell // count]}"

        cells = [cell for column in _NUMBERS for cell in self._cells(column)]
        x, y, z, confidence = decimals(cells, self.body.separator, where).reshape(4, count)
        for row in np.flatnonzero(np.isnan(x) != np.isnan(y))[:1]:
            raise RegposeError(
                f"{self.body.where(row)} has only one of x and y. Give both, or none."
            )
        for row in np.flatnonzero((confidence < 0) | (confidence > 1))[:1]:
            raise RegposeError(
                f"{self.body.where(row)}: the confidence is {confidence[row]:g}. "
                "Give one from 0 to 1."
            )
        return np.stack([x, y, np.where(np.isnan(x), np.nan, z)], -1), confidence

    def optional(self, column: str) -> NDArray[np.float64] | None:
        """Return a column of numbers that only some tables have."""
        if column not in self._at:
            return None
        return decimals(self._cells(column), self.body.separator, self.body.where)

    def visible(self) -> NDArray[np.int8]:
        """Return 1 or 0 for each row, or -1 where the table does not say."""
        return self._choices("visible", _VISIBLE, "True or False")

    def sources(self, confidence: NDArray[np.float64]) -> NDArray[np.uint8]:
        """Return each row's `Source`. A row without one is tracked if its confidence is below 1."""
        stated = self._choices("source", _SOURCES, "human, verified or tracked")
        unsure = (stated == _UNSTATED) & (confidence < 1)
        for row in np.flatnonzero(unsure)[:1]:
            warn(
                f"{self.body.where(row)}: points with no source and a confidence below 1 are taken "
                "as tracked. If they are a person's labels, give them the source `human`."
            )
        guessed = np.where(unsure, Source.TRACKED, Source.HUMAN)
        return np.where(stated == _UNSTATED, guessed, stated).astype(np.uint8)

    def _cells(self, column: str) -> list[str]:
        if (at := self._at.get(column)) is None:
            return [""] * len(self.body.rows)
        return [row[at] for row in self.body.rows]

    def _meet(self, names: list[str], spellings: set[str]) -> bool:
        frames = zip(*map(self._cells, _FRAME_COLUMNS), strict=True)
        uses = {use for use in zip(frames, names, strict=True) if use[1] in spellings}
        return len(uses) > len({frame for frame, _ in uses})

    def _choices(self, column: str, choices: Mapping[str, int], wanted: str) -> NDArray[np.int8]:
        cells, values = self._cells(column), {}
        for cell in dict.fromkeys(cells):
            values[cell] = _UNSTATED if is_missing(cell) else choices.get(cell.strip().casefold())
            if values[cell] is None:
                where = self.body.where(cells.index(cell))
                raise RegposeError(f"{where}: `{column}` is '{cell}'. Write {wanted}.")
        return np.array([values[cell] for cell in cells], np.int8)


def _positions(headings: list[str], where: str) -> dict[str, int]:
    at = {name: headings.index(name) for name in (*_NAMES, *_OPTIONAL) if name in headings}
    for name in at:
        if headings.count(name) > 1:
            raise RegposeError(f"{where}: there are two columns `{name}`. Remove or rename one.")
    lacking = [name for name in ("keypoint", "x", "y") if name not in at]
    if lacking := lacking + ([] if "frame" in at or "image" in at else ["frame"]):
        raise RegposeError(
            f"{where}: there is no column `{lacking[0]}`. "
            "A tidy CSV needs `frame` or `image`, and `keypoint`, `x` and `y`."
            + (
                " Give points that have no names as `detections`."
                if lacking == ["keypoint"]
                else ""
            )
        )
    unused = [name for name in _NAMES if name not in at]
    for stray in (name for name in headings[:100] if name not in at):
        for near in difflib.get_close_matches(stray[:50], unused, n=1, cutoff=0.8):
            warn(f"{where}: the column `{stray}` is ignored. Did you mean `{near}`?")
    return at
