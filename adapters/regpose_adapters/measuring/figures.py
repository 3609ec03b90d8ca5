"""A study's figures: paths, occupancy, and group plots in which every animal is a dot."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.ndimage import gaussian_filter

from regpose.errors import RegposeError, did_you_mean
from regpose.measures.space import floor_shapes
from regpose_adapters.drawing.colours import BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION
from regpose_adapters.drawing.figures import PLAIN, new_figure
from regpose_adapters.measuring.maps import AnimalMap

_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "#555555")
_WIDTH = 7.2  # inches: a journal's two columns
_MOST_GROUPS_MAPPED = 6
_LABELS = {
    "distance_cm": "Distance{} (cm)",
    "distance_px": "Distance{} (px)",
    "speed_cm_s": "Mean speed (cm/s)",
    "speed_px_s": "Mean speed (px/s)",
    "immobile_s": "Time immobile (s)",
    "time_s": "Time{} (s)",
    "time_percent": "Time{} (%)",
    "entries": "Entries{}",
    "latency_s": "Latency{} (s)",
    "facing_s": "Time facing{} (s)",
    "mean_deg": "Mean angle{} (°)",
    "separation_cm": "Distance apart (cm)",
    "separation_px": "Distance apart (px)",
    "nose_to_nose_s": "Nose to nose (s)",
    "nose_to_tail_s": "Nose to tail (s)",
}
_PREPOSITIONS = {"entries": " to", "latency_s": " to", "facing_s": "", "mean_deg": " at"}
_PARTS = {"zones": "zone", "angles": "angle"}


class Panel(NamedTuple):
    """One measure: a table's column, and the zone or the joint if the table has them."""

    table: str
    column: str
    part: str | None = None

    @property
    def label(self) -> str:
        """What the axis says."""
        place = f"{_PREPOSITIONS.get(self.column, ' in')} {self.part}" if self.part else ""
        return _LABELS.get(self.column, self.column + "{}").replace("{}", place)


@dataclass(frozen=True, eq=False)
class Figures:
    """Draws a study's figures, with the groups that the column `by` makes."""

    tables: Mapping[str, pd.DataFrame]
    maps: Sequence[AnimalMap]
    by: str

    def every(self) -> Iterator[tuple[str, Figure]]:
        """Yield each figure with a name for its file."""
        yield "summary", self.summary()
        for table in ("animals", "zones", "pairs", "angles"):
            if panels := self._panels(table):
                yield table, self._grid(panels)
        if self.tables["animals_by_bin"]["start_s"].nunique() > 1:
            yield "time-course", self._time_courses()
        yield "paths", self._each_animal(occupancy=False)
        yield "occupancy", self._each_animal(occupancy=True)

    def summary(self) -> Figure:
        """Return each group's typical path and mean occupancy, above the main measures."""
        panels, groups = self._main_panels, self._groups[:_MOST_GROUPS_MAPPED]
        rows, (height, width) = -(-len(groups) // 2), self.maps[0].seconds.shape
        maps_height = rows * (0.5 + 1.45 * min(height / width, 1.5))
        figure = new_figure(_WIDTH, maps_height + 2.3)
        above, below = figure.subfigures(2, squeeze=False, height_ratios=[maps_height, 2.3])[:, 0]
        grid = above.subplots(rows, 4, squeeze=False).ravel()
        means = {group: self._mean_occupancy(group) for group in groups}
        top = max((x.max() for x in means.values() if x is not None), default=0)
        shown = None
        for number, group in enumerate(groups):
            typical = self._typical(group)
            self._draw_path(
                grid[2 * number], typical, f"{_named(group)}: {typical.cells['subject']}"
            )
            if (mean := means[group]) is not None:
                title = f"{_named(group)}: mean of {len(self._maps_in(group))}"
                shown = _draw_occupancy(grid[2 * number + 1], typical, mean, top, title)
        for axes in grid:
            axes.set_visible(axes.has_data())
        if shown:
            above.colorbar(shown, ax=grid, label="Time (%)", shrink=0.7, aspect=14, pad=0.02)
        for axes, panel in zip(below.subplots(1, len(panels)), panels, strict=True):
            self._draw_groups(axes, panel)
        return figure

    def one_measure(self, column: str, part: str | None) -> Figure:
        """Return the group plot of one column."""
        kinds = ("zones", "angles") if part else ("animals", "pairs", "zones", "angles")
        tables = {kind: self.tables[kind] for kind in kinds if kind in self.tables}
        known = {x: k for k in reversed(tables) for x in tables[k].select_dtypes("number").columns}
        if column not in known:
            raise RegposeError(f"There is no measure '{column}'. {did_you_mean(column, known)}")
        if key := _PARTS.get(table := known[column]):
            parts = list(tables[table][key].unique())
            part = parts[0] if part is None and len(parts) == 1 else part
            if part not in parts:
                raise RegposeError(f"Name the {key} as `zone`. {did_you_mean(part or '', parts)}")
        figure = new_figure(1.4 + 0.7 * len(self._groups), 2.6)
        self._draw_groups(figure.subplots(), Panel(table, column, part))
        return figure

    @cached_property
    def _groups(self) -> list[str]:
        return list(self.tables["animals"][self.by].unique())

    @cached_property
    def _main_panels(self) -> list[Panel]:
        distance, _, immobile = self._panels("animals")
        zones = self._panels("zones")
        wanted = ("facing_s", "nose_to_nose_s", "time_percent", "entries")
        others = [x for name in wanted for x in zones + self._panels("pairs") if x.column == name]
        return [distance, *others[:2], immobile]

    def _panels(self, kind: str) -> list[Panel]:
        if (table := self.tables.get(kind)) is None:
            return []
        parts = table[_PARTS[kind]].unique() if kind in _PARTS else [None]
        columns = [x for x in table.columns if x in _LABELS and (kind, x) != ("zones", "time_s")]
        panels = [Panel(kind, column, part) for part in parts for column in columns]
        return [x for x in panels if kind == "animals" or self._rows(x)[x.column].notna().any()]

    def _rows(self, panel: Panel, ending: str = "") -> pd.DataFrame:
        table = self.tables[panel.table + ending]
        if panel.table == "pairs":  # An animal is one dot, however many partners it has.
            keys = dict.fromkeys([self.by, "recording", "trial_start_s", "individual", "start_s"])
            return table.groupby(list(keys), sort=False).mean(numeric_only=True).reset_index()
        return table if panel.part is None else table[table[_PARTS[panel.table]] == panel.part]

    def _colour(self, group: str) -> str:
        return _COLOURS[self._groups.index(group) % len(_COLOURS)]

    def _grid(self, panels: Sequence[Panel]) -> Figure:
        across = min(len(panels), 4 if len(self._groups) < 5 else 2)
        down = -(-len(panels) // across)
        figure = new_figure(_WIDTH, 2.3 * down)
        for number, panel in enumerate(panels, 1):
            self._draw_groups(figure.add_subplot(down, across, number), panel)
        return figure

    def _draw_groups(self, axes: Axes, panel: Panel) -> None:
        rows, labels = self._rows(panel), []
        for x, group in enumerate(self._groups):
            own = rows.loc[rows[self.by] == group, panel.column]
            values = np.sort(own.dropna().to_numpy(float))
            count = f"{len(values)} of {len(own)}" if len(values) < len(own) else len(values)
            labels.append(f"{_named(group)}\nn = {count}")
            spread = 0.5 * ((np.arange(len(values)) * 0.618 + 0.5) % 1 - 0.5)
            style: dict[str, Any] = {"color": self._colour(group), "linewidths": 0, "alpha": 0.85}
            axes.scatter(x + spread, values, 18, clip_on=False, zorder=3, **style)
            if len(values) > 1:
                axes.hlines(values.mean(), x - 0.32, x + 0.32, "black", linewidth=1.2)
                axes.errorbar(
                    x, values.mean(), values.std(ddof=1), color="black", lw=0.8, capsize=3
                )
        is_long = max(len(group) for group in self._groups) * len(self._groups) > 22
        slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if is_long else {}
        axes.set_xticks(range(len(labels)), labels, **PLAIN, **slant)
        axes.set_xlim(-0.6, len(labels) - 0.4)
        _finish(axes, panel)

    def _time_courses(self) -> Figure:
        panels = self._main_panels
        figure = new_figure(_WIDTH, 2.4 * -(-len(panels) // 2))
        for number, panel in enumerate(panels, 1):
            axes, rows = (
                figure.add_subplot(-(-len(panels) // 2), 2, number),
                self._rows(panel, "_by_bin"),
            )
            # A last, shorter bin would look like a fall.
            lengths = rows["end_s"] - rows["start_s"]
            rows = rows.assign(at=rows["start_s"] + lengths.max() / 2)[
                lengths > 0.95 * lengths.max()
            ]
            for group, own in rows.groupby(self.by, sort=False):
                colour = self._colour(str(group))
                for _, animal in own.groupby(["recording", "trial_start_s", "individual"]):
                    axes.plot(animal["at"], animal[panel.column], color=colour, lw=0.5, alpha=0.4)
                mean = own.groupby("at")[panel.column].mean()
                axes.plot(mean, "o-", color=colour, markersize=3)
            axes.set_xlabel("Time (s)")
            _finish(axes, panel)
        handles = [Line2D([], [], color=self._colour(x), label="group") for x in self._groups]
        legend = figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False)
        # Set afterwards, because a legend leaves out names that start with an underscore.
        for text, group in zip(legend.get_texts(), self._groups, strict=True):
            text.set(text=_named(group), **PLAIN)
        return figure

    def _maps_in(self, group: str) -> list[AnimalMap]:
        return [each for each in self.maps if each.cells[self.by] == group]

    def _typical(self, group: str) -> AnimalMap:
        """Return the map of the group's animal that ran the median distance."""
        animals = self.tables["animals"]
        distances = animals.loc[animals[self.by] == group, self._main_panels[0].column].fillna(0)
        return self._maps_in(group)[np.argsort(distances.to_numpy())[len(distances) // 2]]

    def _mean_occupancy(self, group: str) -> np.ndarray | None:
        """Return None if the group's floors differ, since their cells are then other places."""
        maps = self._maps_in(group)
        if len({(x.seconds.shape, *x.floor.high.round(3)) for x in maps}) > 1:
            return None
        return np.mean([_percentages(each) for each in maps], 0)

    def _each_animal(self, *, occupancy: bool) -> Figure:
        maps = [each for group in self._groups for each in self._maps_in(group)]
        across, (height, width) = min(len(maps), 4), maps[0].seconds.shape
        down, side = -(-len(maps) // across), _WIDTH / max(across, 2)
        figure = new_figure(side * across, down * (0.35 + 0.9 * side * min(height / width, 1.5)))
        top = max(_percentages(each).max() for each in maps)
        for number, each in enumerate(maps, 1):
            axes = figure.add_subplot(down, across, number)
            title = ": ".join(
                filter(None, dict.fromkeys([each.cells[self.by], each.cells["subject"]]))
            )
            if occupancy:
                shown = _draw_occupancy(axes, each, _percentages(each), top, title)
            else:
                self._draw_path(axes, each, title)
        if occupancy:
            figure.colorbar(shown, ax=figure.axes, label="Time (%)", shrink=min(1, 1.5 / down))
        return figure

    def _draw_path(self, axes: Axes, each: AnimalMap, title: str) -> None:
        if each.floor.image is not None:
            axes.imshow(each.floor.image, "gray", vmin=0, vmax=255, alpha=0.5, extent=_extent(each))
        axes.plot(each.path.real, each.path.imag, color=self._colour(each.cells[self.by]), lw=0.5)
        _frame_floor(axes, each, title, "black")
        left, right, bottom, _ = _extent(each)
        bar = max(
            x for n in range(-3, 6) for x in (10.0**n, 5 * 10.0**n) if x <= (right - left) / 3
        )
        below = bottom + 0.055 * (right - left)
        axes.plot(
            [left, left + bar], [below] * 2, "black", lw=1.2, clip_on=False, solid_capstyle="butt"
        )
        axes.text(left + 1.1 * bar, below, f"{bar:g} {each.space.unit}", va="center", size=6)


def _named(group: str) -> str:
    return group or "no group"


def _finish(axes: Axes, panel: Panel) -> None:
    axes.set_ylabel(panel.label, **PLAIN)
    axes.set_ylim(0, 1.05 * max(axes.get_ylim()[1], 1e-9 if axes.dataLim.y1 > 0 else 1))
    axes.locator_params("y", integer=panel.column == "entries", nbins=5)
    axes.spines[["top", "right"]].set_visible(False)


def _percentages(each: AnimalMap) -> np.ndarray:
    return gaussian_filter(100 * each.seconds / (each.seconds.sum() or 1), 1.0)


def _extent(each: AnimalMap) -> tuple[float, float, float, float]:
    (left, top), (right, bottom) = each.floor.low, each.floor.high
    return left, right, bottom, top


def _draw_occupancy(axes: Axes, each: AnimalMap, shares: np.ndarray, top: float, title: str) -> Any:
    # On a square-root scale, one long rest does not leave all else dark.
    scale = PowerNorm(0.5, 0, top or 1)
    shown = axes.imshow(shares, "viridis", scale, extent=_extent(each), interpolation="nearest")
    _frame_floor(axes, each, title, "white")
    return shown


def _frame_floor(axes: Axes, each: AnimalMap, title: str, colour: str) -> None:
    for shape in floor_shapes(each.space).values():
        axes.plot(*shape.exterior.xy, color=colour, linewidth=0.6, linestyle="--")
    left, right, bottom, top = _extent(each)
    axes.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], aspect="equal")
    axes.set_title(title if len(title) < 32 else f"…{title[-30:]}", size=8, **PLAIN)
