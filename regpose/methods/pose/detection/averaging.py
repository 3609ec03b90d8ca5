"""The mean of several heads' heatmaps, in two views of one animal."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from regpose.core.geometry import Floats, as_points
from regpose.methods.pose.detection.views import STRIDE, View


def mean_of_views(
    view: View, logits: Floats, other_view: View, other_logits: Floats
) -> tuple[Floats, Floats]:
    """Join two views' (heads, keypoints, y, x) logits, on the first one's cells.

    Return the logarithm of their mean probability, and the probability in the 3 × 3 cells around
    each cell in whichever view and head gives it least.
    """
    cells = other_view.from_image(view.to_image(view.pixels(STRIDE)))
    grid = torch.from_numpy(as_points(cells) / as_points(other_view.middle) - 1).float()
    # A Gaussian's logarithm is a parabola, which a cubic resamples without blur.
    other = _clamp_logits(torch.from_numpy(other_logits)).flatten(0, 1)
    moved = functional.grid_sample(other[None], grid[None], "bicubic", "border", True)
    both = torch.stack([torch.from_numpy(logits), moved.view(logits.shape)])
    opinions = _clamp_logits(both).flatten(3).softmax(3).view_as(both).flatten(0, 1)
    sums = 9 * functional.avg_pool2d(opinions, 3, 1, 1).numpy()
    return opinions.mean(0).log().numpy(), np.min(sums, 0)


def _clamp_logits(logits: Tensor) -> Tensor:
    """Limit each map's range, since exp of a very low logit gives denormals, which are slow."""
    return (logits - logits.amax((-2, -1), keepdim=True)).clamp_(min=-30)
