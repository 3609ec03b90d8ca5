"""Fusing the results of tracking forward and backward."""

import numpy as np

from regpose.imaging.geometry import length
from regpose.methods.pose.tracking.association import agreement
from regpose.methods.pose.tracking.poses import Pose


def fuse(one: Pose, other: Pose) -> Pose:
    """Average the points on which the two agree. Elsewhere take the surer, with less confidence."""
    if not (one.present and other.present):
        return other if other.present else one
    gaps = length(one.positions - other.positions)
    same = agreement(gaps, 2.5 * np.hypot(one.sigma, other.sigma))
    weights = [(pose.p_correct + 1e-6) / pose.sigma**2 for pose in (one, other)]
    share = weights[1] / (weights[0] + weights[1])
    blend = same * share + (1 - same) * (share > 0.5)

    best, worst = (
        np.maximum(one.p_correct, other.p_correct),
        np.minimum(one.p_correct, other.p_correct),
    )
    # Of two answers that disagree, at most one is right.
    contested = best * (1 - worst / 2)
    sigma = np.minimum(one.sigma, other.sigma)
    return Pose(
        one.positions + blend[:, None] * (other.positions - one.positions),
        same * best + (1 - same) * contested,
        np.hypot(sigma, same * gaps * np.sqrt(share * (1 - share))),
        one.p_visible + share * (other.p_visible - one.p_visible),
        max(one.match, other.match),
    )
