"""Choosing the measurement radius with the best signal-to-noise ratio."""

from collections.abc import Sequence

import numpy as np

from regpose.core.frames import Image
from regpose.imaging.geometry import Floats
from regpose.traces.photometry import light_around

_STEPS_TO_DOUBLE = 4
_RADII_PX = 1.25 * 2 ** (np.arange(24) / _STEPS_TO_DOUBLE)
_PATIENCE = 2  # steps past the best, before it is taken
_GOOD_ENOUGH = 0.9  # of the best score: a smaller sphere takes in less of its neighbours
_MOST_POINTS = 150
_USUAL_PX = 3.0


def best_radius_px(examples: Sequence[tuple[Image, Floats]], voxel: Floats) -> float:
    """From (image with channels, points) pairs: the least radius near the best signal over noise.

    The tissue's glow stands out too, by the square of the radius. Taking away a quarter of the
    contrast at twice the radius cancels that, or the search would run on to the size of the body.
    """
    contrasts, voxels, scores = [], [], []
    for radius in _RADII_PX:
        contrast, count = _mean_contrast(examples, radius, voxel / voxel[0])
        contrasts.append(contrast)
        voxels.append(count)
        if (step := len(contrasts) - 1 - _STEPS_TO_DOUBLE) >= 0:
            glow = max(contrast, 0) / 4  # Below 0, crowding has left no true background.
            scores.append((contrasts[step] - glow) * np.sqrt(voxels[step]))
            if step - (best := int(np.argmax(scores))) >= _PATIENCE:
                least = np.argmax(np.array(scores) >= _GOOD_ENOUGH * scores[best])
                return round(float(_RADII_PX[least]), 1) if scores[best] > 0 else _USUAL_PX
    return _USUAL_PX


def _mean_contrast(
    examples: Sequence[tuple[Image, Floats]], radius: float, voxel: Floats
) -> tuple[float, float]:
    """And the mean number of voxels."""
    parts = []
    for image, points in examples:
        points = _central(points[np.isfinite(points).all(1)] * voxel) / voxel
        light = light_around(image, points, np.arange(len(points)), len(points), radius, voxel)
        parts.append(np.c_[(light.mean - light.background).sum(1), light.voxels[:, 0]])
    rows = np.concatenate(parts)
    rows = rows[np.isfinite(rows).all(1)]
    contrast, voxels = rows.mean(0) if len(rows) else (0, 0)
    return contrast, voxels


def _central(points: Floats) -> Floats:
    """Return a contiguous group of points: an omitted cell would be counted as background."""
    if len(points) <= _MOST_POINTS:
        return points
    return points[np.argsort(((points - points.mean(0)) ** 2).sum(1))[:_MOST_POINTS]]
