"""Checking the cells' estimated size against the cells that were then found or labelled."""

import numpy as np

from regpose.core.frames import Image
from regpose.core.geometry import Floats
from regpose.errors import warn
from regpose.imaging.filters import FWHM_PER_SIGMA
from regpose.imaging.neighbours import nearest_gaps
from regpose.methods.nuclei.sizing import WIDEST, width_at

_MOST_UNEVEN = 2.0
_OVERLAPPING = 0.7  # of their width, between the centres of neighbours
_FEWEST = 5


def warn_of_size(name: str, image: Image, points: Floats, sigma: Floats, *, spots: bool) -> None:
    """Warn if the (cells, ndim) points of this image do not look `sigma` wide."""
    doubt, width = None, FWHM_PER_SIGMA * sigma[0]
    if spots and np.isclose(sigma[0], min(WIDEST, image.shape[-1] / 8)):
        doubt = "that is the most that can be measured for spots, so they may be wider"
    elif len(points) >= _FEWEST:
        gap = np.median(nearest_gaps(points / sigma)) * sigma[0]
        seen = FWHM_PER_SIGMA * width_at([(image, points)])[0] if spots else width
        if gap < _OVERLAPPING * width:
            doubt = f"most of them lie only {gap:.0f} px from another"
        elif not 1 / _MOST_UNEVEN < seen / width < _MOST_UNEVEN:
            doubt = f"where they were found, they measure {seen:.0f} px"
    if doubt:
        warn(
            f"{name}: the cells were taken to be {width:.0f} px wide, but {doubt}. Look at the "
            "preview in the results, and give their true width as the setting `spot_px`."
        )
