"""A study's measures, as tables that can be plotted and saved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from regpose.errors import RegposeError, counted, did_you_mean
from regpose_adapters.measuring.checks import Check
from regpose_adapters.measuring.maps import AnimalMap

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Measurements:
    """What `measure` returns.

    Attributes
    ----------
    tables : dict of str to DataFrame
        ``animals``, ``zones``, ``angles`` and ``pairs`` for whole trials, the same as
        ``animals_by_bin`` and so on, and ``frames`` if it was asked for. A table with no rows is
        left out. Each is also an attribute, as in ``measurements.zones``.
    unit : str
        "cm", or "px" if the recordings have no scale.
    columns : tuple of str
        The study's own columns, such as ``subject`` and ``group``.
    checks : tuple
        What to look at before trusting the tables.
    methods : str
        A paragraph with the versions and the settings.
    """

    tables: Mapping[str, pd.DataFrame]
    unit: str
    columns: tuple[str, ...]
    checks: tuple[Check, ...]
    methods: str
    provenance: Mapping[str, Any]
    maps: tuple[AnimalMap, ...]
    project: Path | None = None
    inputs: tuple[Path, ...] = ()

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"There is no table '{name}'. {did_you_mean(name, tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        animals, kinds = self.tables["animals"], (x for x in self.tables if "_by_bin" not in x)
        return (
            f"<Measurements of {counted(animals['subject'].nunique(), 'subject')} in {self.unit}: "
            f"{', '.join(kinds)}; {len(self.checks)} to check>"
        )

    def plot(
        self, measure: str | None = None, *, zone: str | None = None, by: str | None = None
    ) -> Figure:
        """Return the summary figure, or one measure's group plot, with a dot for every animal.

        Parameters
        ----------
        measure : str, optional
            A column of a table, such as "distance_cm" or "time_percent".
        zone : str, optional
            The zone, for a column of ``zones``; or the joint, for one of ``angles``.
        by : str, optional
            The study's column that makes the groups. By default, ``group``.
        """
        from regpose_adapters.measuring.figures import Figures

        figures = Figures(self.tables, self.maps, self.grouping(by))
        return figures.summary() if measure is None else figures.one_measure(measure, zone)

    def save(
        self, folder: str | PathLike[str], *, by: str | None = None, overwrite: bool = False
    ) -> Path:
        """Write the tables, the figures and the report into a folder. Return the report's path."""
        from regpose_adapters.measuring.saving import save

        return save(self, Path(folder), self.grouping(by), overwrite)

    def grouping(self, by: str | None) -> str:
        """Return the column that `by` names, whatever its letter case."""
        choices = (*self.columns, "recording", "individual")
        found = [each for each in choices if each.casefold() == (by or "group").casefold()]
        if not found:
            raise RegposeError(f"The study has no column '{by}'. {did_you_mean(by or '', choices)}")
        return found[0]
