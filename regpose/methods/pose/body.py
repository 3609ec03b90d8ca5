"""What the labels say about an animal's shape: its size, its usual pose, its left and right."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import pdist

from regpose.imaging.geometry import (
    Complexes,
    Floats,
    Indices,
    as_complex,
    as_points,
    length,
    rigid_motion,
    rotated,
    weighted_mean,
)

_LONE_POINT_SHARE = 0.15  # of the frame: a stand-in size for a body of one keypoint
_FIXED_SPAN, _FIXED_TURN = 0.6, np.radians(15)


@dataclass(frozen=True, eq=False)
class Body:
    """An animal in its own frame of reference, in which x runs along it."""

    shape: Floats  # (keypoints, ndim), the mean pose
    rigidity_weights: Floats  # (keypoints,) how well each marks the body's place: a paw hardly does
    size: float  # the widest span between keypoints, in pixels
    fixed: bool  # fills the image and stays put, so its own frame is the image's
    turns: bool
    mirror: Indices  # each keypoint's twin across the x axis; empty if the body is not symmetric
    spatial_overlap: (
        Floats  # (keypoints, keypoints) from 0 to 1, how far two share a part of the image
    )

    def place(self, poses: Floats, p_correct: Floats | float = 1.0) -> tuple[Complexes, Complexes]:
        """The complex turn and shift that carry the body's frame onto (..., keypoints, ndim)."""
        weights = self.rigidity_weights * p_correct
        if self.turns:
            return rigid_motion(self.shape, poses, weights)
        translation = weighted_mean(as_complex(poses - self.shape), weights + 1e-12, -1)
        return np.ones_like(translation), np.zeros_like(translation) if self.fixed else translation

    def aligned(self, poses: Floats) -> Floats:
        """Poses in the body's own frame."""
        rotation, translation = self.place(poses)
        moved = poses.copy()
        moved[..., :2] -= as_points(translation)[..., None, :]
        return rotated(moved, -np.angle(rotation)[..., None])

    def posed(self, rotation: complex, translation: complex) -> Floats:
        """The mean pose, put at a place."""
        pose = rotated(self.shape, np.angle(rotation))
        pose[:, :2] += translation.real, translation.imag
        return pose

    def with_mirrored(self, aligned: Floats) -> Floats:
        """Aligned poses, followed by their mirror images if the body has them."""
        if not self.mirror.size:
            return aligned
        return np.concatenate([aligned, aligned[:, self.mirror] * (1, -1)])

    def novelty(self, aligned: Floats) -> Floats:
        """A weight for each pose, which near copies share between them."""
        gaps = [weighted_mean(length(aligned - pose) ** 2, 1.0, 1) for pose in aligned]
        return 1 / np.nansum(np.exp(-np.array(gaps) / (0.02 * self.size) ** 2), 1)


def measure_body(
    poses: Floats, frame_px: float, twins: Indices, *, alone: bool, rotation: bool
) -> Body:
    """The body behind (references, keypoints, ndim) poses, which are NaN where not placed."""
    size = _size(poses) or _LONE_POINT_SHARE * frame_px
    mean = weighted_mean(poses, 1.0, 0)
    body = Body(
        mean, np.ones(len(mean)), size, True, False, twins[:0], _spatial_overlap(poses, size)
    )
    rotations, _ = rigid_motion(mean, poses, 1.0)
    stays = size > _FIXED_SPAN * frame_px and np.angle(rotations).std() < _FIXED_TURN
    if poses.shape[-1] == 3 or (alone and stays):
        return body
    fullest = poses[np.isfinite(poses).sum((1, 2)).argmax()]
    body = replace(body, shape=fullest, fixed=False, turns=rotation and len(mean) > 1)
    for _ in range(4):
        body = _averaged(body, body.aligned(poses))
    if np.isnan(body.shape).any():  # Some keypoints never share a frame with the others.
        body = _averaged(body, replace(body, shape=np.nan_to_num(body.shape)).aligned(poses))
    return _lying_along_x(body, poses, twins) if body.turns else body


def _spatial_overlap(poses: Floats, size: float) -> Floats:
    mean = weighted_mean(poses, 1.0, 0)
    variance = weighted_mean((poses - mean) ** 2, 1.0, 0) + (0.01 * size) ** 2
    apart = ((mean - mean[:, None]) ** 2 / (variance + variance[:, None])).sum(-1)
    return np.nan_to_num(np.exp(-apart / 2)) * (1 - np.eye(len(mean)))


def _size(poses: Floats) -> float:
    placed = [pose[np.isfinite(pose).all(1), :2] for pose in poses]
    spans = [pdist(points).max() for points in placed if len(points) > 1]
    return float(np.percentile(spans, 60)) if spans else 0.0


def _averaged(body: Body, aligned: Floats) -> Body:
    shape = weighted_mean(aligned, 1.0, 0)
    rigidity_weights = 1 / (
        weighted_mean(length(aligned - shape) ** 2, 1.0, 0) + (0.06 * body.size) ** 2
    )
    rigidity_weights = np.nan_to_num(rigidity_weights)
    centre = weighted_mean(shape, np.sqrt(rigidity_weights)[:, None], 0)
    return replace(
        body, shape=shape - centre, rigidity_weights=rigidity_weights / rigidity_weights.max()
    )


def _lying_along_x(body: Body, poses: Floats, twins: Indices) -> Body:
    """Turn the body onto its axis of symmetry, or else onto its longest axis."""
    points, weights = as_complex(body.shape), body.rigidity_weights
    shape = rotated(body.shape, -np.angle((weights * points * points[twins]).sum()) / 2)
    mismatch = length(shape - shape[twins] * (1, -1))
    # Names alone are not enough: a side view has a left and a right paw, but no symmetry.
    paired = twins != np.arange(len(twins))
    apart = np.abs(shape[:, 1]) > mismatch
    symmetric = np.average(mismatch, weights=weights) < 0.08 * body.size and apart[paired].all()
    if not (paired.any() and symmetric):
        return replace(body, shape=rotated(body.shape, -np.angle((points**2).sum()) / 2))
    body = replace(body, shape=shape, mirror=twins)
    return _averaged(body, body.with_mirrored(body.aligned(poses)))
