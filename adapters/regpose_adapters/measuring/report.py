"""A study's report: one HTML file with its figures, its checks and its methods."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from regpose_adapters.evaluation import page
from regpose_adapters.evaluation.summary import Table

if TYPE_CHECKING:
    from regpose_adapters.measuring.measurements import Measurements

_DOTS = "Each dot is one animal in one trial. Lines are the mean and the standard deviation."
_SECTIONS = {
    "summary": (
        "Summary",
        "For each group: the path of the animal that ran the median distance, and the mean share "
        f"of time in each place. {_DOTS}",
    ),
    "animals": ("Movement", _DOTS),
    "zones": ("Zones", f"{_DOTS} An animal that never entered has no latency."),
    "pairs": ("Pairs", f"{_DOTS} The animals of one recording are not independent."),
    "angles": ("Joint angles", f"{_DOTS} A straight joint has 180°."),
    "time-course": (
        "Over time",
        "Each thin line is one animal, and each thick one a group's mean.",
    ),
    "paths": ("Paths", "Check that each path lies on the floor, and each zone in its place."),
    "occupancy": ("Occupancy", "The share of time in each place, on a square-root colour scale."),
}
_LEFT_OUT = ("start_s", "end_s", "trial_start_s")


def study_page(found: Measurements, by: str, images: Mapping[str, bytes]) -> str:
    """Return the report. `images` are the figures as PNG, by name."""
    animals = found.tables["animals"]
    groups = [group for group in animals[by].unique() if group]
    tiles = {
        "Subjects": animals["subject"].nunique(),
        "Recordings": animals["recording"].nunique(),
        **({"Groups": len(groups)} if groups else {}),
        "To check": len(found.checks),
    }
    figures = {name: _figure(name, image) for name, image in images.items()}
    files = ", ".join(f"{name}.csv" for name in found.tables)
    return page.page(
        "study",
        str(found.project or "Measures/"),
        page.facts(tiles, "tiles"),
        figures.pop("summary"),
        page.section(
            "What needs checking",
            page.notes(map(str, found.checks))
            or page.paragraph("No recording has many doubtful, filled or missing frames."),
        ),
        page.section("Methods", page.paragraph(found.methods)),
        *figures.values(),
        page.section(
            "Each animal",
            page.table(as_table(animals), "wrapped"),
            page.paragraph(
                "No significance test is made. For your own, use the tables beside this file: "
                f"{files}. The folder figures has each figure as SVG and PDF.",
                "aside",
            ),
        ),
    )


def as_table(rows: pd.DataFrame) -> Table:
    """Return a table of measures as rounded text, without the columns that say nothing."""
    texts = {}
    for name, column in rows.items():
        if name in _LEFT_OUT or (column.dtype == object and not column.any()):
            continue
        form = "{:.1%}" if str(name).startswith("share_") else "{:,.1f}"
        form = "{:.0f}" if str(name).endswith(("bouts", "entries")) else form
        cells = column if column.dtype == object else column.map(form.format, "ignore")
        texts[str(name).removeprefix("share_").replace("_", " ")] = cells.fillna("")
    return Table(tuple(texts), list(zip(*texts.values(), strict=True)))


def _figure(name: str, image: bytes) -> str:
    title, caption = _SECTIONS[name]
    source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
    shown = f'<img class="figure" alt="{escape(title)}" src="{source}">'
    return page.section(title, shown, page.paragraph(caption, "aside"))


def group_means(found: Measurements, by: str) -> Table:
    """Return each group's size, its mean distance and immobility, and its time in a few zones."""
    groups = found.animals.groupby(by, sort=False)
    means = groups[[f"distance_{found.unit}", "immobile_s"]].mean()
    means.columns = [f"distance ({found.unit})", "immobile (s)"]
    if "zones" in found.tables:
        for zone, rows in list(found.zones.groupby("zone", sort=False))[:3]:
            means[f"in {zone} (%)"] = rows.groupby(by)["time_percent"].mean()
    rows = [
        (str(group) or "all", str(groups.size()[group]), *(f"{value:,.1f}" for value in values))
        for group, values in means.iterrows()
    ]
    return Table((by, "animals", *means.columns), rows)
