"""Telling still worms from a plate's rim, scratches and fibres. In the network's pixels."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import map_coordinates

from regpose.core.centre_lines import Shade
from regpose.imaging.geometry import Complexes, Floats, as_complex
from regpose.methods.worms.linking import Track

_SAMPLED_LINES = 9
_STILL = 0.7  # A line's contrast in the background, as a share of that in its own frames.
_BESIDE, _BEYOND = np.array([-4.0, 4.0]), np.arange(4.0, 9.0)
_LEAST_CONTRAST = 0.55  # of a usual worm's
_MOST_AROUND = 0.35  # of its own contrast


def is_clutter(track: Track, frames: Sequence[int], shades: Sequence[Shade], still: Shade) -> bool:
    """Whether a track lies on the background, and there lacks a worm's contrast, sides or ends.

    `still` is the median of `shades`, which are some `frames` of the video. A paralysed worm is in
    the background too, and must be kept.
    """
    rows = np.unique(np.linspace(0, len(track) - 1, _SAMPLED_LINES).astype(int))
    lines = as_complex(track.lines[rows])
    body = lines[:, lines.shape[1] // 5 : -(lines.shape[1] // 5)]
    contrast = np.median(_at(still, body))
    nearest = np.abs(np.array(frames) - (track.start + rows)[:, None]).argmin(1)
    own = np.median([_at(shades[at], line) for at, line in zip(nearest, body, strict=True)])
    if contrast < _STILL * max(own, 0.2):
        return False
    along = np.gradient(body, axis=1)
    across = 1j * along / np.abs(along).clip(1e-6)
    sides = np.median(_at(still, body[..., None] + across[..., None] * _BESIDE), axis=(0, 1))
    outward = lines[:, [0, -1]] - lines[:, [3, -4]]
    outward /= np.abs(outward).clip(1e-6)
    # A fibre bends, so look a little to each side of straight on.
    fan = _BEYOND[:, None] * np.exp(1j * np.linspace(-0.6, 0.6, 5))
    past = _at(still, lines[:, [0, -1], None, None] + outward[..., None, None] * fan)
    ends = np.median(past.max(-1).mean(-1), axis=0)
    return bool(contrast < _LEAST_CONTRAST or max(*sides, *ends) > _MOST_AROUND * contrast)


def _at(shade: Shade, points: Complexes) -> Floats:
    return map_coordinates(shade, [points.imag, points.real], order=1, mode="nearest")
