"""The layout of a worm's centre line, shared by the simulator and the tracker."""

import itertools

import numpy as np
from numpy.typing import NDArray

from regpose.core.skeleton import Skeleton

POINTS = 21
"""Along a body, evenly spaced."""

Shade = NDArray[np.float32]
"""An image that is 0 on the bare plate and about 1 in the middle of a body."""


def body_skeleton() -> Skeleton:
    """Return the skeleton of a centre line: its points, each joined to the next."""
    names = tuple(f"p{number:02}" for number in range(1, POINTS + 1))
    return Skeleton(names, tuple(itertools.pairwise(names)))
