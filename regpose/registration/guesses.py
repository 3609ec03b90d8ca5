"""Initial positions for a frame's registration."""

import numpy as np

from regpose.core.geometry import Flags, Floats, as_complex, as_points, length, rigid_motion


def implied_flow(before: Floats, after: Floats, given: Flags) -> tuple[Floats, float]:
    """Carry (points, ndim) `before` along with those of its points that are `given` in `after`.

    Returns the points and their turn. The given points' rigid motion moves all; what is left of
    each one's move is shared out by inverse squared distance.
    """
    start, end = before[given], after[given]
    moved, angle = before + (end - start).mean(0), 0.0
    # Points that lie close together say little about a turn.
    if np.ptp(start, axis=0).max() > 0.2 * np.ptp(before, axis=0).max():
        turn, shift = rigid_motion(start, end, 1.0)
        moved[:, :2], angle = as_points(as_complex(before) * turn + shift), float(np.angle(turn))
    nearness = 1 / (length(before[:, None] - start) ** 2 + 1e-6)
    moved += nearness @ (end - moved[given]) / nearness.sum(1, keepdims=True)
    moved[given] = end
    return moved, angle
