"""Figures that need no window, and that a notebook shows as its cell's result."""

import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

PLAIN: dict[str, Any] = {"parse_math": False}
"""For text from users: a name with two $ in it is no formula."""

_EDITABLE: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "regpose"}
_PRINT_POINTS = 8


class ShownFigure(Figure):
    """A matplotlib figure that Jupyter displays even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png")


class _PrintFigure(ShownFigure):
    def draw(self, renderer: Any) -> None:
        """Draw with a journal's size of type, without changing matplotlib's global settings."""
        for text in self.findobj(Text):
            if text.get_fontsize() == matplotlib.rcParams["font.size"]:
                text.set_fontsize(_PRINT_POINTS)
        super().draw(renderer)


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure for print, with its size in inches."""
    return _PrintFigure((width, height), dpi=150, layout="constrained")


def figure_bytes(figure: Figure, format: str) -> bytes:
    """Return a PNG, or an SVG or PDF whose text can still be edited. It holds no date."""
    undated: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format)
    with matplotlib.rc_context(_EDITABLE), io.BytesIO() as drawn:
        figure.savefig(drawn, format=format, metadata=undated)
        return drawn.getvalue()
