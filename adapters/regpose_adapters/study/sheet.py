"""The rows that describe a study's recordings, from a spreadsheet or typed in project.yaml."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

from regpose.errors import RegposeError, did_you_mean
from regpose_adapters.io.paths import check_exists
from regpose_adapters.io.reading.rows import Row, Sheet, read_sheet
from regpose_adapters.io.reading.workbook import WORKBOOK_SUFFIXES, read_workbook
from regpose_adapters.io.spreadsheet import unescape_name

TIME_COLUMNS = ("start", "end", "duration", "start_frame", "end_frame")

_SPECIES = "subject|animal|mouse|rat|fly|fish"
# Where two headings fit one column, the earlier pattern wins, and the other stays as it is typed.
_HEADINGS = {
    "recording": ("recording", "video", "(video|movie|recording)?(file|path)?(name)?"),
    "subject": ("subject", "subjectid", f"({_SPECIES})(id|name|number|no|nr)?", "id"),
    "group": ("group",),
    "individual": ("individual",),
    "timestamps": ("timestamps(file)?",),
    "exclude": ("excluded?",),
    "start_frame": ("(trial)?(start|first)frame",),
    "end_frame": ("(trial)?(end|stop|last)frame",),
    "start": ("(trial)?start(time)?",),
    "end": ("(trial)?(end|stop)(time)?",),
    "duration": ("(trial)?duration",),
}
_SECONDS_IN = {"s|secs?|seconds": "", "mins?|minutes": " min", "ms": " ms", "(hh?)?mm?ss": ""}


@dataclass(frozen=True)
class StudyRow:
    """One row's cells that are not blank, by column. The known columns have their usual names."""

    where: str
    cells: dict[str, str]


def read_study_sheet(path: Path, worksheet: str | None = None) -> tuple[list[str], list[StudyRow]]:
    """Return a spreadsheet's columns and its rows."""
    check_exists(path)
    is_workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
    sheet = _worksheet(path, worksheet) if is_workbook else read_sheet(path, _is_header)
    if (header := sheet.find(_is_header)) is None:
        raise RegposeError(
            f"{path} has no row of headings with `recording`, `video` or `subject` in it. Add "
            "one, such as: video, subject, group"
        )
    body, headings = sheet.below(header), sheet.rows[header]
    columns = column_names(headings, sheet.where(header))
    for at in (at for at, (name, _) in enumerate(columns) if not name):
        if used := [n for n, row in enumerate(body.rows) if row[at].strip()]:
            columns[at] = f"column_{at + 1}" * (len(used) < len(body.rows) or at > 0), ""
    rows = [
        study_row(sheet.where(sheet.lines.index(line)), columns, row)
        for line, row in zip(body.lines, body.rows, strict=True)
    ]
    rows = [row for row in rows if row.cells.keys() & {"recording", "subject"}]
    if not rows:
        raise RegposeError(f"{sheet.where(header)}: no row follows the headings. Add them.")
    return [name for name, _ in columns if name], rows


def column_names(headings: Sequence[str], where: str) -> list[tuple[str, str]]:
    """Return each heading's column, and the unit that it gives to times, such as " min"."""
    columns = [(_tidy(heading), "") for heading in headings]
    keys = [_key(heading) for heading in headings]
    for column, patterns in _HEADINGS.items():
        units = _SECONDS_IN if column in TIME_COLUMNS[:3] else {}
        for pattern in patterns:
            found = [
                (at, unit)
                for ending, unit in {"": "", **units}.items()
                for at, key in enumerate(keys)
                if key not in ("", "name")
                and re.fullmatch(f"(?:{pattern})(?:in)?(?:{ending})", key)
            ]
            for at, unit in found:
                columns[at] = column, unit
            if found:
                break
    names = [name for name, _ in columns if name]
    for name in (name for name in names if names.count(name) > 1):
        raise RegposeError(f"{where}: two columns both give `{name}`. Remove or rename one.")
    return columns


def study_row(where: str, columns: Sequence[tuple[str, str]], cells: Row) -> StudyRow:
    """Return the row that these cells make under the `column_names`."""
    texts = [_tidy(cell) for cell in cells]
    return StudyRow(
        where,
        {
            name: text + (unit if text[-1].isdigit() and ":" not in text else "")
            for (name, unit), text in zip(columns, texts, strict=True)
            if name and text
        },
    )


def _worksheet(path: Path, name: str | None) -> Sheet:
    tabs = {each.name: each for each in read_workbook(path)}
    if name is not None and name not in tabs:
        raise RegposeError(f"{path} has no worksheet '{name}'. {did_you_mean(name, tabs)}")
    fitting = [name] if name else [x for x, tab in tabs.items() if tab.find(_is_header) is not None]
    if len(fitting) > 1:
        raise RegposeError(
            f"{path}: the worksheets {', '.join(map(repr, fitting))} each list recordings. Name "
            "one as `worksheet` under `study`."
        )
    return tabs[fitting[0]] if fitting else Sheet(path, ",", [], [])


def _is_header(row: Row) -> bool:
    """A header names the video or the subject. So may a title, but it names no second column."""
    keys = [key for cell in row if (key := _key(cell)) not in ("", "name")]
    known = {
        column
        for column, patterns in _HEADINGS.items()
        if any(re.fullmatch(pattern, key) for pattern in patterns for key in keys)
    }
    is_label = any(cell.strip().endswith(":") for cell in row[:1])  # as in "Video:, overhead"
    return bool(known & {"recording", "subject"}) and len(keys) > 1 and not is_label


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", normalize("NFKC", heading).casefold())


def _tidy(cell: str) -> str:
    visible = re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", normalize("NFC", unescape_name(cell)))
    return " ".join(visible.split())
