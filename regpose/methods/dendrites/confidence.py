"""Per-node confidence. It is uncalibrated: one reconstruction leaves no data to hold out."""

import numpy as np

from regpose.core.geometry import Flags, Floats
from regpose.core.trees import APART_PX
from regpose.methods.dendrites.neuron import TreePose
from regpose.settings import Settings

_UNSEEN = 0.45  # Highest confidence for a node that is placed only by its neighbours.
_UNMODELLED_PX = 0.7
_LOST_BELOW = 0.2  # of the tree is lit


def tolerance_px(settings: Settings) -> float:
    """Return the distance within which a node counts as right."""
    return settings.tolerance_px or APART_PX


def node_confidence(pose: TreePose, inside: Flags, settings: Settings) -> tuple[Floats, Flags]:
    """Each node's confidence, and whether it is visible.

    A dark branch is not visible. But a tree that is dark nearly all over may be lost, so its nodes
    count as visible and doubtful, which brings the frame up for review.
    """
    near = -np.expm1(-(tolerance_px(settings) ** 2) / (pose.variance + _UNMODELLED_PX**2))
    lit = pose.lit * inside
    lost = inside.any() and lit[inside].mean() < _LOST_BELOW
    seen = (lit > 0.5) & ~lost
    return near * (_UNSEEN + (1 - _UNSEEN) * lit * seen), inside & (seen | lost)
