"""The worksheets of an Excel or OpenDocument workbook, as rows of text. No formula is run."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from regpose_adapters.io.reading.rows import Sheet
from regpose_adapters.media import limits
from regpose_adapters.media.base import reading

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

_MOST_BYTES, _MOST_CELLS = 50 * 2**20, 5_000_000


@dataclass(frozen=True)
class Worksheet(Sheet):
    """One tab of a workbook."""

    name: str = ""

    def where(self, row: int) -> str:
        return f"{self.path}, worksheet '{self.name}', row {self.lines[row]}"


def read_workbook(path: Path) -> list[Worksheet]:
    """Return the visible worksheets. A merged cell's value stands in each row that it covers."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with reading(path, "a workbook"):
        limits.check_file_size(path, _MOST_BYTES)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        return [
            _worksheet(path, book.get_sheet_by_name(each.name))
            for each in book.sheets_metadata
            if (each.typ, each.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
        ]


def _worksheet(path: Path, tab: Any) -> Worksheet:
    cells = (tab.total_height + 1) * (tab.total_width + 1)
    limits.check_limit(cells, _MOST_CELLS, "cells", f"{path}, worksheet '{tab.name}'")
    rows = [list(map(_text, row)) for row in tab.to_python(False, preserve_errors=True)]
    for (top, left), (bottom, _) in tab.merged_cell_ranges or ():
        with suppress(IndexError):  # Merged cells may lie beyond the last value.
            for row in rows[top : bottom + 1]:
                row[left] = rows[top][left]
    used = [number for number, row in enumerate(rows) if "".join(row).strip()]
    return Worksheet(path, ",", [tuple(rows[n]) for n in used], [n + 1 for n in used], tab.name)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(getattr(value, "value", value))
