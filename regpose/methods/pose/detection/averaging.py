"""The mean of several heads' heatmaps, in two views of one animal."""

import cv2
import numpy as np

from regpose.core.geometry import Floats, as_points
from regpose.methods.pose.detection.views import STRIDE, View


def mean_of_views(
    view: View, logits: Floats, other_view: View, other_logits: Floats
) -> tuple[Floats, Floats]:
    """Join two views' (heads, keypoints, y, x) logits, on the first one's cells.

    Return the logarithm of their mean probability, and the probability in the 3 × 3 cells around
    each cell in whichever view and head gives it least.
    """
    cells = other_view.from_image(view.to_image(view.pixels(STRIDE))) / STRIDE
    sources, others = as_points(cells).astype(np.float32), _clamp_logits(other_logits)
    # A Gaussian's logarithm is a parabola, which a cubic resamples without blur.
    moved = [
        cv2.remap(each, sources, None, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
        for each in others.reshape(-1, *others.shape[2:])
    ]
    opinions = np.exp(_clamp_logits(np.concatenate([logits, np.reshape(moved, logits.shape)])))
    opinions /= opinions.sum((2, 3), keepdims=True)
    padded = np.zeros((*opinions.shape[:2], *np.add(opinions.shape[2:], 2)), opinions.dtype)
    padded[..., 1:-1, 1:-1] = opinions
    rows = padded[..., :-2, :] + padded[..., 1:-1, :] + padded[..., 2:, :]
    return np.log(opinions.mean(0)), (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]).min(0)


def _clamp_logits(logits: Floats) -> Floats:
    """Limit each map's range, since exp of a very low logit gives denormals, which are slow."""
    return np.maximum(logits - logits.max((-2, -1), keepdims=True), -30, order="C")
