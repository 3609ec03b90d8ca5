"""The body model: an animal's size, its mean pose, and how it can lie in the image."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from regpose.imaging.geometry import (
    Complexes,
    Flags,
    Floats,
    Indices,
    as_complex,
    as_points,
    length,
    rigid_motion,
    rotated,
    weighted_mean,
)

_FIXED_FLIP = 0.3  # A fixed animal counts as flipped only if that cuts its misfit to this share.


class Place(NamedTuple):
    """Where a body lies: z ↦ translation + rotation × z, with z conjugated first if `flipped`."""

    rotation: complex = 1
    translation: complex = 0
    flipped: bool = False

    def reversed(self) -> "Place":
        """Return the place turned end for end."""
        return self._replace(rotation=-self.rotation)

    def facing_away(self) -> "Place":
        """Return the place of a side view that faces the other way."""
        return Place(-self.rotation, self.translation, not self.flipped)


@dataclass(frozen=True, eq=False)
class Body:
    """An animal in its own frame of reference, in which x runs along it.

    A body is *fixed* (it fills the image and stays put), *free* (seen from above or below, so it
    `turns`) or *upright* (it faces left or right, as from the side or in a corridor).
    """

    shape: Floats
    """(keypoints, ndim): the mean pose."""
    rigidity_weights: Floats
    """(keypoints,): how well each marks the body's position. A paw hardly does."""
    size: float
    """The widest span between keypoints, in pixels."""
    fixed: bool
    turns: bool
    mirror: Indices
    """Each keypoint's twin across the x axis. Empty if the body is not symmetric."""
    spatial_overlap: Floats
    """(keypoints, keypoints): from 0 to 1, how far two range over the same part of the image."""
    flip_order: Indices = field(default_factory=lambda: np.empty(0, int))
    """Each keypoint's twin when the animal faces the other way. Empty if it cannot."""
    far_side: Indices = field(default_factory=lambda: np.empty(0, int))
    """The keypoints that no reference shows, once all face the same way."""

    @property
    def upright(self) -> bool:
        return bool(self.flip_order.size) and not self.fixed

    def order(self, flipped: bool) -> Indices:
        """Return the permutation between the skeleton's names and the body frame's."""
        return self.flip_order if flipped else np.arange(len(self.shape))

    def place(self, pose: Floats, weights: Floats | float = 1.0) -> Place:
        """Return where one (keypoints, ndim) pose lies."""
        rotation, translation, flipped = self.places(pose, weights)
        return Place(complex(rotation), complex(translation), bool(flipped))

    def places(
        self, poses: Floats, weights: Floats | float = 1.0
    ) -> tuple[Complexes, Complexes, Flags]:
        """Return the fields of `Place` for (..., keypoints, ndim) poses."""
        if self.turns:
            rotation, translation = rigid_motion(self.shape, poses, self.rigidity_weights * weights)
            return rotation, translation, np.zeros(np.shape(rotation), bool)
        translations, misfits = self.facings(poses, weights)
        flipped = np.asarray(misfits[-1] < misfits[0] * (_FIXED_FLIP if self.fixed else 1))
        translation = np.where(flipped, translations[-1], translations[0]) * (not self.fixed)
        return np.where(flipped, -1, 1).astype(complex), translation, flipped

    def facings(self, poses: Floats, weights: Floats | float = 1.0) -> tuple[Complexes, Floats]:
        """Return the best translation and its mean squared misfit, unflipped and then flipped."""
        shape, points = as_complex(self.shape), as_complex(poses)
        options = [(shape, self.rigidity_weights)]
        if self.flip_order.size:
            options.append((-shape.conj()[self.flip_order], self.rigidity_weights[self.flip_order]))
        translations, misfits = [], []
        for mean, rigidity in options:
            each = rigidity * weights + 1e-12
            translations.append(translation := weighted_mean(points - mean, each, -1))
            left = np.abs(points - mean - np.asarray(translation)[..., None]) ** 2
            misfits.append(weighted_mean(left, each, -1))
        return np.array(translations), np.array(misfits)

    def aligned(self, poses: Floats) -> Floats:
        """Return (poses, keypoints, ndim) in the body's own frame, and under its names."""
        rotation, translation, flipped = self.places(poses)
        moved = poses.copy()
        moved[..., :2] -= as_points(translation)[..., None, :]
        moved = rotated(moved, -np.angle(rotation)[..., None])
        if flipped.any():
            moved[flipped] = moved[flipped][:, self.flip_order] * (1, -1)
        return moved

    def with_mirrored(self, aligned: Floats) -> Floats:
        """Return aligned poses, followed by their mirror images if the body is symmetric."""
        if not self.mirror.size:
            return aligned
        return np.concatenate([aligned, aligned[:, self.mirror] * (1, -1)])

    def novelty(self, aligned: Floats, reach: float = 0.02) -> Floats:
        """Return a weight for each pose, shared among those within `reach` sizes of each other."""
        gaps = [weighted_mean(length(aligned - pose) ** 2, 1.0, 1) for pose in aligned]
        return 1 / np.nansum(np.exp(-np.array(gaps) / (reach * self.size) ** 2), 1)
