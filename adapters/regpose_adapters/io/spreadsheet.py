"""The cells of a CSV file. A spreadsheet must not take a name for a formula."""

import re

import numpy as np
from numpy.typing import NDArray

_FORMULA_STARTS = ("=", "+", "-", "@")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def name_cell(name: str) -> str:
    """A name as it stands in the file: escaped, and quoted if any separator could split it."""
    cell = escape_name(name)
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def number_cells(values: NDArray[np.float64]) -> NDArray[np.object_]:
    """Every digit that a number needs, and a blank for what is no number."""
    cells = np.array(list(map(repr, values.tolist())), object)
    cells[~np.isfinite(values)] = ""
    return cells


def escape_name(name: str) -> str:
    """The cell for a name, with an apostrophe before it where it could be misread.

    Spaces at either end are guarded too, because readers trim the cells that people type.
    """
    return f"'{name}" if _needs_guard(name) else name


def unescape_name(cell: str) -> str:
    """The name in a cell: exactly what `escape_name` was given, or else the trimmed text."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell[1:]) else cell.strip()


def _needs_guard(name: str) -> bool:
    bare = name.lstrip("'")
    return bare.startswith(_FORMULA_STARTS) or bare != bare.strip()
