"""Telling still worms from a plate's rim, scratches and fibres. In the network's pixels."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import map_coordinates

from regpose.core.centre_lines import POINTS, Shade
from regpose.core.geometry import Complexes, Floats, as_complex
from regpose.methods.worms.linking import Track

_SAMPLED_LINES = 9
_MOST_CHANGE = 0.35  # of a usual worm's contrast, anywhere along a line that is still
_BESIDE, _BEYOND = np.array([-4.0, 4.0]), np.arange(4.0, 9.0)
_BORDER = 3.0
_LEAST_CONTRAST = 0.55  # of a usual worm's
_MOST_AROUND = 0.35  # of its own contrast
_SURE = 0.85  # A line that the network is this sure of may be a worm that touches another.


class Background:
    """The parts of the image that stay the same across a sample of a video's frames."""

    def __init__(self, shades: Sequence[Shade]) -> None:
        low, self._still, high = np.percentile(shades, [15, 50, 85], axis=0)
        self._change = high - low

    def is_clutter(self, track: Track) -> bool:
        """Whether a track is still and unlike a worm. A paralysed worm is still, and is kept."""
        rows = np.unique(np.linspace(0, len(track) - 1, _SAMPLED_LINES).astype(int))
        lines = as_complex(track.lines[rows])
        body = lines[:, POINTS // 5 : -(POINTS // 5)]
        contrast = float(np.median(_at(self._still, body)))
        changes = np.median(_at(self._change, lines).max(1)) > _MOST_CHANGE
        if changes or contrast < _LEAST_CONTRAST / 4:
            return False
        if self._on_the_border(body):
            return True
        around = max(self._beside(body), self._beyond(lines))
        unlike = contrast < _LEAST_CONTRAST or around > _MOST_AROUND * contrast
        return unlike and bool(track.confidence.mean() < _SURE)

    def _on_the_border(self, body: Complexes) -> bool:
        high, wide = self._still.shape
        margins = np.min([body.real, body.imag, wide - 1 - body.real, high - 1 - body.imag], axis=0)
        return bool(np.percentile(margins, 80) < _BORDER)

    def _beside(self, body: Complexes) -> float:
        along = np.gradient(body, axis=1)
        across = 1j * along / np.abs(along).clip(1e-6)
        sides = _at(self._still, body[..., None] + across[..., None] * _BESIDE)
        return float(np.median(sides, axis=(0, 1)).max())

    def _beyond(self, lines: Complexes) -> float:
        """The contrast past the ends. A fibre bends, so look a little to each side too."""
        ends = lines[:, [0, -1], None, None]
        outward = ends - lines[:, [3, -4], None, None]
        fan = _BEYOND[:, None] * np.exp(1j * np.linspace(-0.6, 0.6, 5))
        past = _at(self._still, ends + outward / np.abs(outward).clip(1e-6) * fan)
        return float(np.median(past.max(-1).mean(-1), axis=0).max())


def _at(shade: Shade, points: Complexes) -> Floats:
    return map_coordinates(shade, [points.imag, points.real], order=1, mode="nearest")
