"""The deformations that a straightened head may take, as a few smooth fields."""

import numpy as np
from scipy.spatial.distance import cdist

from regpose.core.geometry import Floats

FIELDS = 30

_ROUGHNESS = 0.025  # half the variance of the relative move of two cells one spacing apart
_SHIFT = 2.0
_STRAIN = 0.12, 0.2, 0.28  # along, across and in depth, where it includes roll and shear
_BEND = 0.4
_TWIST = 0.06


def deformation_fields(straight: Floats) -> Floats:
    """(cells, FIELDS): a move along any axis is these times standard normal weights.

    They are the leading modes of a thin-plate spline with the kernel −r, so the sum of the squared
    weights is its bending energy. Its affine part is loosely held, with what a wrong centre line
    adds to it.
    """
    centred = straight - straight.mean(0)
    along = centred[:, :1] / (centred[:, 0].std() + 1e-9)
    broad = np.c_[
        np.full(len(centred), _SHIFT),
        _STRAIN * centred,
        _BEND * (along**2 - 1),
        _BEND / 3 * (along**3 - 2 * along),
        _TWIST * along * centred[:, 1:],
    ]
    kernel = -cdist(centred, centred)
    kernel += kernel.mean() - kernel.mean(0) - kernel.mean(1)[:, None]
    variances, modes = np.linalg.eigh(broad @ broad.T + _ROUGHNESS * kernel)
    leading = (modes * np.sqrt(variances.clip(0)))[:, ::-1][:, :FIELDS]
    return np.pad(leading, ((0, 0), (0, FIELDS - leading.shape[1])))
