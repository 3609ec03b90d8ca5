"""Plots of where the points went, and of how sure the tracker was."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from regpose import Recording, Source, Tracks
from regpose_adapters.drawing.colours import GREEN, ORANGE, keypoint_colours
from regpose_adapters.drawing.figures import PLAIN, ShownFigure

_MOST_ANIMALS = 8  # rows of the trajectory plot; more than that share one
_MOST_NAMES = 60
_MOST_MARKS = 400_000
_MOST_COLUMNS = 1200
_MARKS = (Source.HUMAN, "labelled", "s", "black"), (Source.VERIFIED, "verified", "D", GREEN)


def plot_trajectories(recording: Recording, tracks: Tracks, backdrop: NDArray[np.uint8]) -> Figure:
    """For each animal: its visible points' paths over a frame, and each coordinate over time."""
    tracks = tracks.take(slice(None, None, 1 + tracks.source.size // _MOST_MARKS))
    animals = list(range(len(tracks.individuals)))
    groups = [[animal] for animal in animals] if len(animals) <= _MOST_ANIMALS else [animals]
    figure = _figure(f"{recording.name}: trajectories", 0.9 + 3.4 * len(groups))
    grid = figure.add_gridspec(len(groups) * tracks.ndim, 2, width_ratios=[2, 3])
    for number, group in enumerate(groups):
        top = number * tracks.ndim
        arena = figure.add_subplot(
            grid[top : top + tracks.ndim, 0], xlabel="x (px)", ylabel="y (px)"
        )
        arena.imshow(backdrop, cmap="gray", vmin=0, vmax=255, alpha=0.55)
        arena.autoscale(False)
        arena.set_title(tracks.individuals[group[0]] if len(group) == 1 else "", **PLAIN)
        series = [figure.add_subplot(grid[top + axis, 1]) for axis in range(tracks.ndim)]
        _draw_paths(arena, series, tracks, group, recording.frames.ordered)
    if len(names := tracks.skeleton.keypoints) <= _MOST_NAMES:
        keys = [Line2D([], [], **style) for style in _styles(tracks, recording.frames.ordered)]
        # Set afterwards, because a legend leaves out names that start with an underscore.
        legend = figure.legend(
            keys, ["name"] * len(keys), loc="outside lower center", ncols=7, frameon=False
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, **PLAIN)
    return figure


def _styles(tracks: Tracks, ordered: bool) -> list[dict[str, Any]]:
    """Keypoints that share a colour differ in their dashes, or on stills in their marks."""
    used: Counter[str] = Counter()
    styles = []
    for colour in keypoint_colours(tracks.skeleton):
        turn = used[colour] % 4
        used[colour] += 1
        line = {"linestyle": ("-", "--", ":", "-.")[turn], "linewidth": 1.1}
        marks = {"linestyle": "", "marker": "o^sx"[turn], "markersize": 2.5}
        styles.append({"color": colour, **(line if ordered else marks)})
    return styles


def _draw_paths(
    arena: Axes, series: list[Axes], tracks: Tracks, animals: list[int], ordered: bool
) -> None:
    positions = np.where(tracks.visible[..., None], tracks.positions, np.nan)[:, animals]
    for point, style in enumerate(_styles(tracks, ordered)):
        path = positions[:, :, point]
        arena.plot(path[..., 0], path[..., 1], **style)
        for axis, axes in enumerate(series):
            axes.plot(tracks.frames, path[..., axis], **style)
    for axes, label in zip(series, ("x (px)", "y (px)", "z (slices)"), strict=False):
        axes.set(ylabel=label, xlim=(tracks.frames[0] - 0.5, tracks.frames[-1] + 0.5))
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelbottom=axes is series[-1])
    series[-1].set_xlabel("frame")


def plot_confidence(recording: Recording, tracks: Tracks) -> Figure:
    """Each point's confidence over time, under a count of the doubtful points."""
    names = [
        f"{tracks.individuals[animal]} {tracks.skeleton.keypoints[point]}".strip()
        for animal, point in np.argwhere(tracks.owned)
    ]
    height = 0.6 + 0.19 * min(len(names), _MOST_NAMES)
    figure = _figure(f"{recording.name}: confidence", height + 2.2)
    count, chart = figure.subplots(2, sharex=True, height_ratios=[1.1, height])
    _draw_doubt(count, tracks)
    extent = tracks.frames[0] - 0.5, tracks.frames[-1] + 0.5, len(names) - 0.5, -0.5
    colours = colormaps["YlOrBr_r"].with_extremes(bad="#aab4c0")
    image = chart.imshow(
        _least_confidence(tracks).T,
        colours,
        vmin=0,
        vmax=1,
        aspect="auto",
        extent=extent,
        interpolation="nearest",
    )
    chart.set_xlabel("frame")
    if len(names) <= _MOST_NAMES:
        chart.set_yticks(range(len(names)), names, **PLAIN)
    figure.colorbar(image, ax=chart, label="confidence (grey: hidden)", pad=0.01)
    return figure


def _draw_doubt(axes: Axes, tracks: Tracks) -> None:
    doubtful = tracks.doubtful.sum((1, 2))
    axes.fill_between(tracks.frames, doubtful, step="mid", color=ORANGE, linewidth=0.5)
    for source, label, marker, colour in _MARKS:
        if len(frames := tracks.frames[(tracks.source == source).any((1, 2))]):
            axes.plot(frames, 0 * frames, marker, color=colour, ms=4, label=label, clip_on=False)
    if tracks.given.any():
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2, frameon=False)
    axes.set(ylabel="doubtful\npoints", ylim=(0, max(doubtful.max(), 1)))
    axes.locator_params("y", integer=True, nbins=3)
    axes.spines[["top", "right"]].set_visible(False)


def _least_confidence(tracks: Tracks) -> NDArray[np.float32]:
    """(columns, points). A column of a long video shows its worst frame, so no fault is lost."""
    seen = tracks.visible & (tracks.source != Source.UNKNOWN)
    confidence = np.where(seen, tracks.confidence, np.nan)[:, tracks.owned]
    starts = np.unique(np.linspace(0, len(confidence), _MOST_COLUMNS, False).astype(int))
    return np.fmin.reduceat(confidence, starts)


def _figure(title: str, height: float) -> Figure:
    figure = ShownFigure((11, height), dpi=130, layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold", **PLAIN)
    return figure
