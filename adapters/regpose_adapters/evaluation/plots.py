"""The reports' plots, each as an image that holds its own SVG."""

import base64
import io
from collections.abc import Mapping, Sequence
from html import escape

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from regpose.core.geometry import Floats
from regpose.metrics.calibration import Band
from regpose_adapters.drawing.colours import BLUE, GREEN, ORANGE, PURPLE
from regpose_adapters.evaluation.result import CurvePoint

_MUTED, _LINE = "#5b6676", "#dde2e9"
_SERIES = ((BLUE, "-"), (ORANGE, "--"), (GREEN, "-."), (PURPLE, ":"))


def error_plot(errors: Mapping[str, Floats], within: float) -> str:
    """Plot PCK against distance, for each named array of errors in pixels."""
    axes = _axes("Distance from the truth (px)", "PCK")
    distances = np.linspace(0, 3 * within, 240)
    for (name, own), (colour, dashes) in zip(errors.items(), _SERIES, strict=False):
        shares = np.searchsorted(np.sort(own), distances, "right") / len(own)
        axes.plot(distances, shares, dashes, color=colour, linewidth=2, label=name)
    axes.axvline(within, color=_MUTED, linewidth=1, linestyle=":")
    axes.set_xlim(0, distances[-1])
    if len(errors) > 1:
        legend = axes.figure.legend(frameon=False, loc="outside upper center", ncols=2, fontsize=9)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return _image(axes, "The share of points within each distance of the truth")


def calibration_plot(bands: Sequence[Band]) -> str:
    """Plot the share of right points against the mean confidence of each band."""
    axes = _axes("Confidence", "Share right")
    axes.plot([0, 1], [0, 1], color=_MUTED, linewidth=1, linestyle=":")
    confidence, right = [band.confidence for band in bands], [band.right for band in bands]
    points = np.array([band.points for band in bands])
    axes.plot(confidence, right, color=BLUE, linewidth=1.5)
    axes.scatter(confidence, right, 12 + 200 * points / points.sum(), BLUE, clip_on=False, zorder=3)
    axes.set_xlim(0, 1)
    return _image(axes, "The share of right points against their confidence")


def curve_plot(curve: Sequence[CurvePoint], within: float) -> str:
    """Plot PCK at `within` pixels against the number of labelled frames."""
    axes = _axes("Labelled frames", f"PCK at {within:g} px, and 95% interval")
    counts, pck = [p.labelled_frames for p in curve], [p.accuracy.pck or 0 for p in curve]
    for point in curve:
        if point.pck_interval:
            axes.vlines(point.labelled_frames, *point.pck_interval, BLUE, alpha=0.3, linewidth=5)
    axes.plot(counts, pck, "o-", color=BLUE, linewidth=2, clip_on=False)
    axes.set_xscale("log")
    axes.set_xticks(counts, map(str, counts))
    axes.xaxis.set_minor_locator(NullLocator())
    return _image(axes, "PCK against the number of labelled frames")


def _axes(across: str, up: str) -> Axes:
    axes = Figure((5.2, 3.1), layout="constrained").subplots()
    axes.set_xlabel(across, color=_MUTED)
    axes.set_ylabel(up, color=_MUTED)
    axes.set_ylim(0, 1.02)
    axes.tick_params(colors=_MUTED, length=0, pad=6, labelsize=9)
    axes.grid(axis="y", color=_LINE)
    axes.set_axisbelow(True)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(_MUTED)
    return axes


def _image(axes: Axes, description: str) -> str:
    figure, drawn = axes.get_figure(), io.BytesIO()
    assert isinstance(figure, Figure)
    with matplotlib.rc_context({"svg.hashsalt": "regpose"}):
        figure.savefig(drawn, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(drawn.getvalue()).decode()}"
    return f'<img class="plot" alt="{escape(description)}" src="{source}">'
