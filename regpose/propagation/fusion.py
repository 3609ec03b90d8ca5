"""Joining the answers that reach a frame from its two sides."""

import numpy as np

from regpose.geometry import length
from regpose.propagation.poses import Pose
from regpose.propagation.sighting import agreement


def fuse(one: Pose, other: Pose) -> Pose:
    """Average the points on which the two agree. Elsewhere take the surer, with less trust."""
    if not (one.present and other.present):
        return other if other.present else one
    gaps = length(one.positions - other.positions)
    same = agreement(gaps, 2.5 * np.hypot(one.spread, other.spread))
    weights = [(pose.trust + 1e-6) / pose.spread**2 for pose in (one, other)]
    share = weights[1] / (weights[0] + weights[1])
    blend = same * share + (1 - same) * (share > 0.5)

    best, worst = np.maximum(one.trust, other.trust), np.minimum(one.trust, other.trust)
    # Of two answers that disagree, at most one is right.
    contested = best * (1 - worst / 2)
    spread = np.minimum(one.spread, other.spread)
    return Pose(
        one.positions + blend[:, None] * (other.positions - one.positions),
        same * best + (1 - same) * contested,
        np.hypot(spread, same * gaps * np.sqrt(share * (1 - share))),
        one.seen + share * (other.seen - one.seen),
        max(one.match, other.match),
    )
