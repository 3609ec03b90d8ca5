"""Peak interpolation and robust statistics."""

import numpy as np

from regpose.core.geometry import Floats

FWHM_PER_SIGMA = 2.355
"""A Gaussian's full width at half maximum, in standard deviations."""

STD_PER_MAD = 1.4826
"""A normal distribution's standard deviation, in median absolute deviations."""


def vertex(before: Floats, peak: Floats, after: Floats) -> Floats:
    """Return the peak of the parabola through three samples, as an offset from the middle one."""
    return (0.5 * (after - before) / np.maximum(2 * peak - before - after, 1e-12)).clip(-0.5, 0.5)
