"""All of a recording's traces in one image."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from regpose.imaging.geometry import Floats
from regpose.traces.measuring import Traces

_MOST_NAMES = 60
_LABELS = {"dff": "ΔF/F₀", "drr": "ΔR/R₀"}


def heat_map(video: str, traces: Traces, times: Floats | None) -> Figure:
    """Draw the heat map. Doubtful frames are shaded, not removed: a dark branch is still data."""
    first, last, count = traces.frames[0], traces.frames[-1], len(traces.names)
    values, veil = np.full((2, count, last - first + 1), np.nan, np.float32)
    values[:, traces.frames - first] = traces.columns[traces.headline].T
    veil[:, traces.frames - first] = np.where(traces.doubtful, 0, np.nan).T
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [1, 99.5]) if known.size else (0, 1)
    figure = Figure((11, 2 + 0.15 * min(count, _MOST_NAMES)), dpi=130, layout="constrained")
    figure.suptitle(f"{video}: traces", x=0.01, ha="left", fontweight="bold", parse_math=False)
    axes = figure.add_subplot(xlabel="frame" if times is None else "time (s)")
    start, end = first - 0.5, last + 0.5
    if times is not None and last > first:
        # Each column of the image shows the frame that is nearest in time.
        even, step = np.linspace(times[first], times[last], last - first + 1, retstep=True)
        shown = np.interp(even, times[first : last + 1], np.arange(len(even))).round().astype(int)
        values, veil = values[:, shown], veil[:, shown]
        start, end = even[0] - step / 2, even[-1] + step / 2
    extent = start, end, count + 0.5, 0.5
    colours = colormaps["magma"].with_extremes(bad="#aab4c0")
    image = axes.imshow(values, colours, vmin=low, vmax=high, aspect="auto", extent=extent)
    axes.imshow(veil, "gray_r", vmin=0, vmax=1, alpha=0.4, aspect="auto", extent=extent)
    for layer in axes.images:
        layer.set_interpolation("nearest")
    if count <= _MOST_NAMES:
        names = [" ".join(pair).strip() for pair in traces.names]
        axes.set_yticks(range(1, count + 1), names, fontsize=8, parse_math=False)
    else:
        axes.set_ylabel("trace, in the table's order")
    figure.colorbar(image, label=f"{_LABELS[traces.headline]} (veiled: doubtful)", pad=0.01)
    return figure
