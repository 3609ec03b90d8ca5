"""The labelled animals that everything is learned from."""

from dataclasses import dataclass

from regpose.imaging.geometry import Flags, Floats
from regpose.imaging.preprocessing import PreprocessedFrame


@dataclass(frozen=True, eq=False)
class Reference:
    """One labelled animal in one frame."""

    image: PreprocessedFrame
    pose: Floats  # (keypoints, ndim), NaN where not placed
    hidden: Flags  # (keypoints,)
    individual: int
    others: Floats  # (others, keypoints, ndim): the frame's other labelled animals
    complete: bool  # whether every animal in the frame is accounted for
