"""Deciding whether a recording shows resolved nuclei rather than spots, and how large they are."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.filters import threshold_otsu

from regpose.core.frames import Image
from regpose.core.geometry import Floats
from regpose.methods.nuclei.filters import whole
from regpose.methods.nuclei.segmentation import Nuclei, segment

_LEAST_RADIUS_PX = 5.0
_LEAST_EDGE_CONTRAST = 0.3
_FEWEST = 3  # One or two bright bodies are more likely animals, with the cells inside them.
_MOST_UNEVEN = 1.5  # between the radii that are assumed and measured
_ROUNDS = 3


def resolved_radius(
    images: Sequence[Image], voxel: Floats, given_px: float | None = None
) -> Floats | None:
    """The nuclei's typical radius along each axis, in pixels; None if they are spots."""
    radius = given_px or _rough_radius(images[0])
    for _ in range(_ROUNDS):
        if radius < _LEAST_RADIUS_PX:
            return None
        found = [segment(image, radius * voxel[0] / voxel) for image in images]
        radii = np.concatenate([nuclei.radii[~nuclei.cut_off] for nuclei in found])
        if len(radii) < (1 if given_px else _FEWEST * len(images)):
            return None
        ratio = _typical(radii)
        if given_px or abs(np.log(ratio)) < 0.1:
            break
        radius *= ratio
    sharp = np.mean([nuclei.edge_contrast for nuclei in found]) >= _LEAST_EDGE_CONTRAST
    steady = abs(np.log(ratio)) < np.log(_MOST_UNEVEN)
    return radius * voxel[0] / voxel if sharp and steady else None


def are_labelled(nuclei: Nuclei, points: Floats, radius: Floats) -> bool:
    """Whether most labels lie one to a nucleus, and so do not mark spots inside the nuclei."""
    gaps, nearest = KDTree(nuclei.points / radius).query(points / radius)
    return 2 * len(np.unique(nearest[gaps < 1])) > len(points)


def _typical(radii: Floats) -> float:
    """The median by area, so that debris counts for little."""
    ordered = np.sort(radii)
    areas = np.cumsum(ordered**2)
    return float(ordered[np.searchsorted(areas, areas[-1] / 2)])


def _rough_radius(image: Image) -> float:
    """From how deep the bright pixels lie inside a global threshold's mask."""
    plane = whole(image.max(0) if image.ndim == 3 else image)
    smooth = plane.blurred(np.full(2, 1.5)).image
    # The root keeps a few very bright specks from setting the threshold.
    levels = np.sqrt(smooth - smooth.min())
    mask = ndimage.binary_fill_holes(levels > threshold_otsu(levels))
    if mask.all() or not mask.any():
        return 0.0
    return 3 * float(ndimage.distance_transform_edt(mask)[mask].mean())  # exact for a disc
