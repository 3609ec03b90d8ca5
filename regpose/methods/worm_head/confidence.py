"""The probability that a neuron lies within the tolerance of its reported position."""

import numpy as np
from scipy.special import chdtr, expit

from regpose.core.geometry import Floats
from regpose.methods.worm_head.atlas import Atlas
from regpose.methods.worm_head.consensus import Identification
from regpose.settings import Settings

_TOLERANCE = 0.5  # Any further, and a point is nearer to the next cell.
_EVEN_GRADE, _GRADE_WIDTH = 0.35, 0.12
_UNSEEN_SPREAD = 1.5  # A neuron that was missed is often one that is out of place.
_UNLEARNED_DOUBT = 0.3  # A real head deforms in ways that one volume cannot show.


def tolerance_of(settings: Settings, scale: Floats) -> float:
    """Return the tolerance in the recording's own unit of length."""
    return settings.tolerance_px or float(f"{_TOLERANCE / scale[0]:.2g}")


def confidence_of(
    atlas: Atlas, found: Identification, grade: float, scale: Floats, tolerance_px: float
) -> Floats:
    """P(the volume is registered) × P(the neuron is matched or predicted within tolerance)."""
    variance_px = ((found.observation.variance + atlas.noise) / scale**2).mean(1)
    near = chdtr(3, tolerance_px**2 / (_UNSEEN_SPREAD * variance_px))
    placed = np.where(found.cells >= 0, found.chance + (1 - found.chance) * near / 2, near)
    placed = placed * (1 - _UNLEARNED_DOUBT * atlas.spline_share**3)
    return placed * expit((grade - _EVEN_GRADE) / _GRADE_WIDTH)
