"""The body model: an animal's size, its mean pose, and how it can lie in the image."""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from regpose.core.geometry import (
    Complexes,
    Flags,
    Floats,
    Indices,
    as_complex,
    as_points,
    length,
    rigid_motion,
    rotate,
    weighted_mean,
)

_FIXED_FLIP = 0.3  # A fixed animal counts as flipped only if that cuts its misfit to this share.
ENOUGH_TO_FACE = 0.5  # the share of the keypoints from which their misfit alone tells the facing
_LEAST_SPREAD = 0.15  # of the body's size. Points that lie closer together do not tell its size.


class Place(NamedTuple):
    """Where a body lies in a frame, with points as complex numbers.

    A point z of the body, conjugated first if `flipped`, lies at translation + rotation × zoom × z.
    """

    rotation: complex = 1
    translation: complex = 0
    flipped: bool = False
    zoom: float = 1.0  # the animal's size here, over its size in the references

    def reversed(self) -> "Place":
        """Return the place turned end for end."""
        return self._replace(rotation=-self.rotation)

    def facing_away(self) -> "Place":
        """Return the place of a side view that faces the other way."""
        return self._replace(rotation=-self.rotation, flipped=not self.flipped)

    def towards(self, other: "Place", share: float) -> "Place":
        """Interpolate: return this place for a `share` of 0, and the other for 1."""
        translation = self.translation + share * (other.translation - self.translation)
        zoom = self.zoom + share * (other.zoom - self.zoom)
        if self.flipped != other.flipped:
            return (other if share > 0.5 else self)._replace(translation=translation, zoom=zoom)
        turn = cmath.rect(1, share * cmath.phase(other.rotation / self.rotation))
        return Place(self.rotation * turn, translation, self.flipped, zoom)


class Places(NamedTuple):
    """The fields of `Place` as arrays, with one value for each of a batch of bodies."""

    rotation: Complexes
    translation: Complexes
    flipped: Flags
    zoom: Floats

    @classmethod
    def of(cls, places: Sequence[Place]) -> "Places":
        """Stack single places into a batch."""
        fields = zip(zip(*places, strict=True), (complex, complex, bool, float), strict=True)
        return cls(*(np.array(values, kind) for values, kind in fields))

    def items(self) -> list[Place]:
        """Split the batch into single places."""
        return list(map(Place, *(each.tolist() for each in self)))

    def take(self, rows: slice | Sequence[int] | Indices | Flags) -> "Places":
        """Return these rows of the batch."""
        return Places._make(each[rows] for each in self)

    def to_frame(self, points: Complexes) -> Complexes:
        """Map (batch, ...) points from each body's own coordinates to the frame's pixels."""
        rotation, translation, flipped, zoom = self._against(points)
        return translation + rotation * zoom * np.where(flipped, points.conj(), points)

    def to_body(self, points: Complexes) -> Complexes:
        """Reverse `to_frame`."""
        rotation, translation, flipped, zoom = self._against(points)
        moved = (points - translation) / (rotation * zoom)
        return np.where(flipped, moved.conj(), moved)

    def _against(self, points: Complexes) -> list[NDArray[Any]]:
        return [each.reshape(-1, *[1] * (points.ndim - 1)) for each in self]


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
    """(keypoints, keypoints): from 0 to 1, how far two range over the same part of the body."""
    flip_order: Indices = field(default_factory=lambda: np.empty(0, int))
    """Each keypoint's twin when the animal faces the other way. Empty if it cannot."""
    far_side: Indices = field(default_factory=lambda: np.empty(0, int))
    """The keypoints that no reference shows, once all face the same way."""
    stays: bool = False
    """Whether an upright body keeps to one place, but is too small to be taken as fixed."""
    size_range: tuple[float, float] = (0.8, 1.25)
    """The least and greatest `size_ratios` that the networks have learned."""

    @cached_property
    def points(self) -> Complexes:
        """(keypoints,): the mean pose as complex numbers."""
        return as_complex(self.shape)

    @property
    def upright(self) -> bool:
        """Whether the body faces left or right, and neither turns nor stays fixed."""
        return bool(self.flip_order.size) and not self.fixed

    def order(self, flipped: bool) -> Indices:
        """Return the permutation between the skeleton's names and the body frame's."""
        return self.flip_order if flipped else np.arange(len(self.shape))

    def orders(self, flipped: Flags) -> Indices:
        """Return `order` for each of a batch of bodies, as (batch, keypoints)."""
        return self._orders[flipped.astype(int)]

    @cached_property
    def _orders(self) -> Indices:
        return np.array([self.order(False), self.order(bool(self.flip_order.size))])

    def place(self, pose: Floats, zoom: float = 1.0) -> Place:
        """Return where one (keypoints, ndim) pose lies, for an animal of this `zoom`."""
        return self.places(pose[None], zoom=zoom).items()[0]

    def places(
        self,
        poses: Floats,
        weights: Floats | float = 1.0,
        zoom: Floats | float = 1.0,
        was_flipped: Flags | bool = False,
    ) -> Places:
        """Return where (batch, keypoints, ndim) poses lie. Points that are NaN do not count.

        A small part of a body says little of its facing, so it tends to keep `was_flipped`.
        """
        zoom = np.broadcast_to(zoom, len(poses))
        poses = poses / zoom[:, None, None]
        if self.turns:
            rotation, translation = rigid_motion(self.shape, poses, self.rigidity_weights * weights)
            return Places(rotation, zoom * translation, np.zeros(len(poses), bool), zoom)
        translations, misfits = self.facings(poses, weights)
        margin: Floats | float = _FIXED_FLIP if self.fixed else 1
        if self.upright:
            shown = (np.isfinite(poses[..., 0]) * weights).mean(-1)
            needed = np.clip(shown / ENOUGH_TO_FACE, _FIXED_FLIP, 1)
            margin = np.where(was_flipped, 1 / needed, needed)
        flipped = np.asarray(misfits[-1] < misfits[0] * margin)
        translation = np.where(flipped, translations[-1], translations[0]) * (not self.fixed)
        return Places(np.where(flipped, -1, 1).astype(complex), zoom * translation, flipped, zoom)

    def size_ratios(self, poses: Floats, weights: Floats | float = 1.0) -> Floats:
        """Return each (keypoints, 2) pose's size over the mean pose's; NaN if too little shows."""
        points = as_complex(self.aligned(poses))
        orders = self.orders(self.places(poses).flipped)
        each = np.take_along_axis(np.broadcast_to(weights, points.shape), orders, 1)
        each = each * np.sqrt(self.rigidity_weights) * np.isfinite(points)

        def spread(z: Complexes) -> Floats:
            centred = z - weighted_mean(z, each, 1)[:, None]
            return np.sqrt(weighted_mean(np.abs(centred) ** 2, each, 1))

        usual = spread(np.broadcast_to(self.points, points.shape))
        return spread(points) / np.where(usual > _LEAST_SPREAD * self.size, usual, np.nan)

    def facings(self, poses: Floats, weights: Floats | float = 1.0) -> tuple[Complexes, Floats]:
        """Return the best translation and its mean squared misfit, unflipped and then flipped."""
        shape, points = self.points, as_complex(poses)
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
        rotation, translation, flipped, _ = self.places(poses)
        moved = poses.copy()
        moved[..., :2] -= as_points(translation)[..., None, :]
        moved = rotate(moved, -np.angle(rotation)[..., None])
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
