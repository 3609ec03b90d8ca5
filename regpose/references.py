"""The labelled animals that everything is learned from."""

from dataclasses import dataclass

import numpy as np

from regpose.geometry import Flags, Floats
from regpose.pictures import Picture
from regpose.tracks import Tracks


@dataclass(frozen=True, eq=False)
class Reference:
    """One labelled animal in one frame."""

    picture: Picture
    pose: Floats  # (keypoints, ndim), NaN where not placed
    hidden: Flags  # (keypoints,)
    individual: int
    company: Floats  # (others, keypoints, ndim): the frame's other labelled animals
    complete: bool  # whether every animal in the frame is accounted for


def reference_animals(labels: Tracks) -> Flags:
    """(frames, individuals): the animals labelled fully enough to learn and to track from."""
    keypoints = labels.source.shape[2]
    return (labels.placed.sum(2) >= min(2, keypoints)) & (labels.given.mean(2) >= 0.5)


def placed_positions(labels: Tracks) -> Floats:
    return np.where(labels.placed[..., None], labels.positions, np.nan)
