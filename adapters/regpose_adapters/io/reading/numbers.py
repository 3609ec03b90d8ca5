"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from regpose import RegposeError
from regpose_adapters.media import limits

_MISSING = {"", "nan", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "null", "none", "nil"}
_MISSING |= {"missing", "-", "--", "–", "—", ".", "?", "\\n"}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_GROUP_SPACE = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f](?=\d{3}(\D|$))")
_OTHER_MARK = {",": ".", ".": ","}

Locate = Callable[[int], str]
"""From a cell's position among those given to its place in the file."""


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or holds a word for a missing value such as NaN."""
    return cell.strip().casefold() in _MISSING


def decimals(cells: Sequence[str], separator: str, where: Locate) -> NDArray[np.float64]:
    """Parse cells, with NaN for missing ones. Pass a whole table, to settle its decimal mark."""
    try:
        values = np.array([float(cell) if cell else math.nan for cell in cells])
    except ValueError:
        texts = [_bare(cell) for cell in cells]
        mark = _decimal_mark(texts, separator)
        values = np.array([_decimal(text, mark, where, at) for at, text in enumerate(texts)])
    for at in np.flatnonzero(np.abs(values) > 1e15)[:1]:
        raise RegposeError(f"{where(at)}: '{cells[at]}' is too large. Correct it, or blank it.")
    return values


def frame_numbers(cells: Sequence[str], where: Locate) -> NDArray[np.int64]:
    """Parse cells as frame numbers. `where` locates a cell for an error message."""
    texts = {cell: _bare(cell) for cell in dict.fromkeys(cells)}
    padded = all(text.endswith((".000", ",000")) for text in texts.values())
    numbers = {cell: _whole(text, padded) for cell, text in texts.items()}
    for cell, number in numbers.items():
        if number is None or number > limits.FRAME_NUMBER:
            raise RegposeError(
                f"{where(cells.index(cell))}: '{cell}' is not a frame number. "
                "Give a whole number, counted from 0, with no separator in it."
            )
    return np.array([numbers[cell] for cell in cells], np.int64)


def _bare(cell: str) -> str:
    if is_missing(cell):
        return ""
    return _GROUP_SPACE.sub("", cell.strip().replace("−", "-")).removeprefix("'")


def _whole(text: str, padded: bool) -> int | None:
    if not padded and any(pattern.fullmatch(text) for pattern in _GROUPED.values()):
        return None if text.endswith("000") else _whole(re.sub("[.,]", "", text), padded)
    match = re.fullmatch(r"\+?([0-9]{1,18})([.,]0*)?", text)
    return int(match[1]) if match else None


def _decimal_mark(texts: Sequence[str], separator: str) -> str | None:
    """The mark that the numbers show, or None if they show both or neither."""
    shown = set()
    for text in texts:
        mark = text[last] if (last := max(text.rfind(","), text.rfind("."))) >= 0 else None
        if mark and not _GROUPED[mark].fullmatch(text):
            shown.add(mark)
    if not shown:
        has_comma, has_point = (any(mark in text for text in texts) for mark in ",.")
        return "." if not has_comma else "," if separator == ";" and not has_point else None
    return shown.pop() if len(shown) == 1 else None


def _decimal(text: str, mark: str | None, where: Locate, at: int) -> float:
    if not text:
        return math.nan
    plain = text
    if mark:
        whole, found, fraction = text.partition(mark)
        if _GROUPED[_OTHER_MARK[mark]].fullmatch(whole):
            if not found:  # as likely a slip of the mark as a position past a thousand pixels
                raise _ambiguous(text, where(at))
            plain = whole.replace(_OTHER_MARK[mark], "") + found + fraction
    elif any(pattern.fullmatch(text) for pattern in _GROUPED.values()):
        raise _ambiguous(text, where(at))
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        raise RegposeError(
            f"{where(at)}: '{text}' is not a number. Correct it, or leave the cell blank."
        ) from None


def _ambiguous(text: str, where: str) -> RegposeError:
    return RegposeError(
        f"{where}: '{text}' may hold a decimal mark or a thousands separator. "
        "Write the table's numbers with decimal points, and no other separator."
    )
