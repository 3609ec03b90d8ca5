"""One SWC file: a node on each line, as `id type x y z radius parent`, and comments."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regpose import RegposeError
from regpose.core.geometry import Floats, Indices
from regpose.core.trees import ROOT, Tree
from regpose_adapters.io.reading.numbers import decimals
from regpose_adapters.io.reading.text import read_text
from regpose_adapters.io.reconstruction import SWC_VERSION, Nodes
from regpose_adapters.media import limits

_COLUMNS = ("id", "type", "x", "y", "z", "radius", "parent")
_LAYOUT = f"Each line of an SWC file is `{' '.join(_COLUMNS)}`."
_ID, _TYPE, _RADIUS, _PARENT = 0, 1, 5, 6
_NOTE = re.compile(
    r"(regpose-swc|video|neuron|frame|tracked|voxel separation)(?: \(x,y,z\))?\s*[:=]\s*(.*)", re.I
)
_NUMBER = re.compile(r"['+\-−]*[.,]?\d[\d.,e+\-]*", re.I)
_PADDING = " \t,;\"'"


@dataclass(frozen=True, eq=False)
class SwcFile:
    """An SWC file's nodes and header notes, each with its line number."""

    path: Path
    nodes: Nodes
    lines: list[int]
    """Where each node stands."""
    notes: dict[str, tuple[int, str]]
    """The comments that say `name: value`, each with its line."""

    def note(self, name: str) -> str | None:
        """Return the text of a `# name: text` note, or None."""
        return self.notes[name][1] if name in self.notes else None

    def where(self, node: int) -> str:
        """Return the file and line of a node, for an error message."""
        return f"{self.path}, line {self.lines[node]}"

    @property
    def frame(self) -> int | None:
        """The frame number that the file's notes state, if any."""
        if (text := self.note("frame")) is None:
            return None
        if not re.fullmatch("[0-9]{1,9}", text):
            raise self._bad_note("frame", "is not a frame. Give a whole number, counted from 0")
        return int(text)

    @property
    def pixel_size(self) -> tuple[float, ...] | None:
        """The (x, y, z) pixel size that Fiji's SNT notes when it writes physical units."""
        if (text := self.note("voxel separation")) is None:
            return None
        cells = re.split(r",?\s+|;\s*", text) if re.search(r"[\s;]", text) else text.split(",")
        numbers = [float(c.replace(",", ".")) for c in cells if re.fullmatch(r"\d+([.,]\d+)?", c)]
        if len(numbers) != 3 or len(cells) > 4 or min(numbers) <= 0:
            raise self._bad_note("voxel separation", "is not a size. Give it as 0.5, 0.5, 2")
        return tuple(numbers)

    @property
    def is_ours(self) -> bool:
        """Whether regpose wrote it."""
        return "regpose-swc" in self.notes

    def _bad_note(self, name: str, fault: str) -> RegposeError:
        line, text = self.notes[name]
        return RegposeError(f"{self.path}, line {line}: '{text[:40]}' {fault}.")


def read_swc_file(path: Path) -> SwcFile:
    """Read and check one SWC file."""
    rows, notes = _rows_and_notes(path)
    line, version = notes.get("regpose-swc", (0, str(SWC_VERSION)))
    if version != str(SWC_VERSION):
        raise RegposeError(f"{path}, line {line}: a newer regpose wrote this. Upgrade regpose.")
    if not rows:
        raise RegposeError(f"{path} has no nodes. {_LAYOUT}")
    limits.check_limit(len(rows), limits.KEYPOINTS, "nodes", path)
    lines = list(rows)
    places = [f"{path}, line {line}" for line in lines]
    table = _numbers(list(rows.values()), places)
    ids = table[:, _ID].astype(np.int64)
    tree = _tree(ids, table[:, _PARENT].astype(np.int64), places, lines)
    types = table[:, _TYPE].astype(np.int64)
    nodes = Nodes(tuple(ids.tolist()), types, table[:, 2:5], table[:, _RADIUS], tree)
    return SwcFile(path, nodes, lines, notes)


def _rows_and_notes(path: Path) -> tuple[dict[int, list[str]], dict[str, tuple[int, str]]]:
    rows: dict[int, list[str]] = {}
    notes: dict[str, tuple[int, str]] = {}
    for number, line in enumerate(re.split(r"\r\n|\r|\n", read_text(path)), 1):
        data, _, comment = line.partition("#")
        cells = _cells(data)
        if not any(cells):
            if note := _NOTE.fullmatch(comment.lstrip("#").strip(_PADDING)):
                notes.setdefault(note[1].lower(), (number, note[2]))
        elif rows or _is_node(cells):
            if len(cells) < len(_COLUMNS):
                raise RegposeError(
                    f"{path}, line {number}: a node needs {len(_COLUMNS)} values, and this has "
                    f"{len(cells)}. {_LAYOUT} Begin any other line with #."
                )
            rows[number] = cells[: len(_COLUMNS)]
        else:
            _check_heading(cells, f"{path}, line {number}")
    return rows, notes


def _cells(line: str) -> list[str]:
    """Split a line into values. Commas separate them only where spaces and tabs do not."""
    line = line.replace('"', "").strip()
    spaced = line.split()
    if ";" in line:
        return [cell.strip() for cell in line.split(";")]
    if "," in line and (len(spaced) < len(_COLUMNS) or spaced[0].endswith(",") or "," in spaced):
        return [cell.strip() for cell in line.split(",")]
    # An empty cell must not let the later ones move up.
    tabbed = line.split("\t")
    return tabbed if "" in tabbed[:_PARENT] and len(spaced) < len(_COLUMNS) else spaced


def _is_node(cells: list[str]) -> bool:
    """Whether these cells are a node, rather than a title or the names of the columns."""
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return numbers > 3 or numbers == len([cell for cell in cells if cell])


def _check_heading(cells: list[str], where: str) -> None:
    names = [cell.lower() for cell in cells]
    if {"x", "y"} <= set(names) and (names.index("x"), names.index("y")) != (2, 3):
        raise RegposeError(f"{where}: the columns are in another order. {_LAYOUT}")


def _numbers(rows: list[list[str]], places: list[str]) -> Floats:
    cells = [cell for row in rows for cell in row]
    table = decimals(cells, ";", lambda at: places[at // len(_COLUMNS)]).reshape(len(rows), -1)
    # Tools write NA for what they did not measure.
    table[:, [_TYPE, 4, _RADIUS]] = np.nan_to_num(table[:, [_TYPE, 4, _RADIUS]])
    whole = np.isin(range(len(_COLUMNS)), (_ID, _TYPE, _PARENT))
    faulty = np.isnan(table) | (whole & (table != table.round()))
    faulty[:, _ID] |= table[:, _ID] < 0
    for row, column in np.argwhere(faulty)[:1]:
        kind = "a whole number" if whole[column] else "a number"
        raise RegposeError(
            f"{places[row]}: the {_COLUMNS[column]} is '{rows[row][column][:40]}', but must be "
            f"{kind}{' from 0 up' * int(column == _ID)}. {_LAYOUT}"
        )
    return table


def _tree(ids: Indices, parent_ids: Indices, places: list[str], lines: list[int]) -> Tree:
    row_of: dict[int, int] = {}
    for row, node in enumerate(ids.tolist()):
        if (first := row_of.setdefault(node, row)) != row:
            raise RegposeError(
                f"{places[row]}: the id {node} is on line {lines[first]} too. Give each node an id "
                "of its own, or each neuron a file of its own."
            )
    # Some tools give a root the parent 0.
    parents = np.array([row_of.get(parent, ROOT) for parent in parent_ids.tolist()])
    for row in np.flatnonzero((parents == ROOT) & (parent_ids > 0))[:1]:
        raise RegposeError(
            f"{places[row]}: the parent of node {ids[row]} is {parent_ids[row]}, which is not in "
            "the file. Correct it, or give -1 to make this node a root."
        )
    tree = Tree(parents)
    if loop := tree.cycle():
        shown = [str(ids[row]) for row in loop[:8]] + ["…"] * (len(loop) > 8)
        raise RegposeError(
            f"{places[loop[0]]}: node {ids[loop[0]]} is its own ancestor, by the cycle "
            f"{' → '.join(shown)} → {ids[loop[0]]}. Give one of these the parent -1, or another."
        )
    return tree
