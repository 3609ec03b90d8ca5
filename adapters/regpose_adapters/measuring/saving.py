"""Writing a study's tables, figures and report."""

from __future__ import annotations

import json
import re
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from regpose_adapters.drawing.figures import figure_bytes
from regpose_adapters.io.spreadsheet import name_cell, number_cells
from regpose_adapters.io.staging import PROVENANCE_FILE, staged_folder
from regpose_adapters.measuring.figures import Figures
from regpose_adapters.measuring.report import study_page

if TYPE_CHECKING:
    from regpose_adapters.measuring.measurements import Measurements

VERSION = 1
REPORT = "report.html"

_DECIMALS, _ROWS_PER_BLOCK = 4, 50_000
_NEGATIVE = re.compile(r"-[0-9]+(\.[0-9]+)?")


def save(found: Measurements, folder: Path, by: str, overwrite: bool) -> Path:
    """Write everything into `folder`, or else nothing. Return the report's path."""
    with staged_folder(folder, overwrite, found.inputs) as new:
        for name, table in found.tables.items():
            _write_table(table, new / f"{name}.csv")
        (new / "figures").mkdir()
        images = {}
        for name, figure in Figures(found.tables, found.maps, by).every():
            for format in ("svg", "pdf"):
                (new / "figures" / f"{name}.{format}").write_bytes(figure_bytes(figure, format))
            images[name] = figure_bytes(figure, "png")
        (new / REPORT).write_text(study_page(found, by, images), "utf-8", errors="replace")
        (new / "methods.txt").write_text(found.methods + "\n", "utf-8")
        record = {"version": VERSION, "regpose": version("regpose"), **found.provenance}
        (new / PROVENANCE_FILE).write_text(json.dumps(record, indent=1), "utf-8")
    return folder / REPORT


def _write_table(table: pd.DataFrame, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(name_cell, table.columns)) + "\n")
        for start in range(0, len(table), _ROWS_PER_BLOCK):
            columns = [
                _cells(column) for _, column in table[start : start + _ROWS_PER_BLOCK].items()
            ]
            file.writelines(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f":
        cells = number_cells(column.to_numpy(np.float64).round(_DECIMALS))
        return [cell.removesuffix(".0") for cell in cells]
    texts = column.astype(object).where(column.notna(), "").astype(str)
    cells_of = {x: x if _NEGATIVE.fullmatch(x) else name_cell(x) for x in texts.unique()}
    return texts.map(cells_of).tolist()
