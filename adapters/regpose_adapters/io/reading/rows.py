"""The rows of a table in a text file, however it was separated and quoted."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from sys import intern

from regpose import RegposeError
from regpose.errors import warn
from regpose_adapters.io.reading.text import read_text

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 100  # rows

Row = Sequence[str]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, each with the number of its line."""

    path: Path
    separator: str
    rows: list[Row]
    lines: list[int]

    def where(self, row: int) -> str:
        """Return the file and line of a row, for an error message."""
        return f"{self.path}, line {self.lines[row]}"

    def find(self, is_header: Callable[[Row], bool]) -> int | None:
        """Return the index of the header among the first rows, or None."""
        found = (at for at, row in enumerate(self.rows[:_HEADER_WITHIN]) if is_header(row))
        return next(found, None)

    def below(self, header: int) -> "Sheet":
        """The rows under a header, as wide as it is, without comments and repeats of the header."""
        width = len(self.rows[header])
        headings = {tuple(row) for row in self.rows[: header + 1]}
        body = Sheet(self.path, self.separator, [], [])
        for at in range(header + 1, len(self.rows)):
            row = self.rows[at]
            if row not in headings and not (row[0].startswith("#") and not any(row[1:])):
                body.rows.append(row if len(row) == width else self._fit_to_width(at, width))
                body.lines.append(self.lines[at])
        return body

    def _fit_to_width(self, at: int, width: int) -> Row:
        row = self.rows[at]
        if any(cell.strip() for cell in row[width:]):
            raise RegposeError(
                f"{self.where(at)} has {len(row)} cells, but the header has {width}. Remove the "
                f"extra ones, or put quotes around any value that holds '{self.separator}'."
            )
        if len(row) < width and at == len(self.rows) - 1 and len(self.rows[at - 1]) == width:
            warn(f"{self.where(at)} is shorter than the others. Check that the file is whole.")
        return (*row, *[""] * width)[:width]


def read_sheet(path: Path, is_header: Callable[[Row], bool]) -> Sheet:
    """Read a table, with the first separator that makes `is_header` accept a row."""
    text = read_text(path)
    for separator in _SEPARATORS:
        try:
            start = islice(_rows(text[: 2**24], separator, path, strict=False), _HEADER_WITHIN)
            if any(is_header(row) for _, row in start):
                break
        except RegposeError:
            continue
    else:
        separator = max(_SEPARATORS, key=text[:10_000].count)
    sheet = Sheet(path, separator, [], [])
    for line, row in _rows(text, separator, path, strict=True):
        sheet.rows.append(row)
        sheet.lines.append(line)
    return sheet


def heading(cell: str) -> str:
    """A header cell without the case, spaces and marks that people add."""
    return cell.strip().lstrip("#").strip().casefold()


def _rows(text: str, separator: str, path: Path, *, strict: bool) -> Iterator[tuple[int, Row]]:
    lines = io.StringIO(text, newline="")
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            if strict and reader.line_num > line and row[-1].endswith(("\n", "\r")):
                _check_quote_closed(text, lines, f"{path}, line {line}")
            if "".join(row).strip():
                yield line, tuple(map(intern, row))  # names repeat on every row of a long table
            line = reader.line_num + 1
    except csv.Error as error:
        raise RegposeError(
            f"{path}, line {line}: the row cannot be read ({error}). Look for an unclosed quote."
        ) from error


def _check_quote_closed(text: str, lines: io.StringIO, where: str) -> None:
    """The csv module lets an unclosed quote swallow the rest of the file."""
    if lines.tell() == len(text) and not text.rstrip().endswith('"'):
        raise RegposeError(f"{where}: a quote is opened and never closed. Close or remove it.")
