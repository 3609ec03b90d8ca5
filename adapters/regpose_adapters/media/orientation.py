"""EXIF orientation. regpose reads pixels as they are stored, while photo viewers turn them."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import PIL.Image
from numpy.typing import NDArray

UPRIGHT = 1
_TAG = 0x0112
# By orientation: whether x and y swap, and then whether the stored x and y each run backward.
_TURNS = {
    2: (False, True, False),
    3: (False, True, True),
    4: (False, False, True),
    5: (True, False, False),
    6: (True, False, True),
    7: (True, True, True),
    8: (True, True, False),
}


def orientation_of(path: Path) -> int:
    """Return an image's EXIF orientation. An unreadable image counts as upright."""
    with suppress(OSError, ValueError, SyntaxError, PIL.Image.DecompressionBombError):
        with PIL.Image.open(path) as image:
            # Asking a PNG for its tags would decode it, unless they come before the pixels.
            tagged = image.format != "PNG" or "exif" in image.info
            value = image.getexif().get(_TAG) if tagged else None
        return value if value in _TURNS else UPRIGHT
    return UPRIGHT


def swaps_axes(orientation: int) -> bool:
    """Whether this EXIF orientation exchanges width and height."""
    return orientation != UPRIGHT and _TURNS[orientation][0]


def as_stored(
    points: NDArray[np.float64], orientation: int, width: int, height: int
) -> NDArray[np.float64]:
    """Move (..., xy) points from the turned picture onto the stored one, which has this size."""
    swapped, *backward = _TURNS[orientation]
    points = points[..., ::-1] if swapped else points
    return np.where(backward, np.array([width - 1, height - 1]) - points, points)
