"""Estimating the body model from labelled poses: fixed, free to turn, or upright."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from regpose.imaging.geometry import (
    Floats,
    Indices,
    as_complex,
    length,
    rigid_motion,
    rotated,
    weighted_mean,
)
from regpose.methods.pose.body import Body

_LONE_POINT_SHARE = 0.15  # of the frame: a stand-in size for a body of one keypoint
_FIXED_SPAN, _FIXED_ROTATION = 0.6, np.radians(15)
_UPRIGHT_MISFIT = 1.25  # times the misfit of a body that turns, which has one more parameter
_LEVEL, _MOSTLY = np.radians(20), 0.79
_SAME_SPOT = 0.1  # of the body's size
_FEWEST_LEVEL = 3.5  # different poses; fewer may lie level by chance
_FEWEST_LEVEL_FROM_ABOVE = 4.5
_CONFINED_SPAN = 0.4  # of the frame. A smaller animal has room to turn, whatever its labels show.


def measure_body(
    poses: Floats, frame_px: float, twins: Indices, *, alone: bool, rotation: bool
) -> Body:
    """Return the body behind (references, keypoints, ndim) poses, NaN where not placed."""
    size = _size(poses) or _LONE_POINT_SHARE * frame_px
    mean = _filled(weighted_mean(poses, 1.0, 0), twins)
    overlap = _spatial_overlap(poses, size)
    fixed = Body(mean, np.ones(len(mean)), size, True, False, twins[:0], overlap)
    if poses.shape[-1] == 3:
        return fixed
    fullest = poses[np.isfinite(poses).sum((1, 2)).argmax()]
    moving = replace(fixed, shape=fullest, fixed=False)
    if len(mean) == 1:
        return _converged(moving, poses, twins)
    free = _lying_along_x(_converged(replace(moving, turns=True), poses, twins), poses, twins)
    stays = np.angle(rigid_motion(mean, poses, 1.0)[0]).std() < _FIXED_ROTATION
    if alone and stays and size > _FIXED_SPAN * frame_px and not (rotation and free.mirror.size):
        return _with_far_side(replace(fixed, flip_order=twins), poses)
    start = replace(moving, shape=_filled(fullest, twins), flip_order=twins)
    upright = _converged(start, poses, twins)
    if not free.mirror.size and _is_side_view(upright, free, poses):
        return _with_far_side(upright, poses)
    along_x = np.ptp(upright.shape[:, 0]) > np.ptp(upright.shape[:, 1])
    confined = alone and along_x and size > _CONFINED_SPAN * frame_px
    if free.mirror.size and confined and _lies_level(upright, poses, _FEWEST_LEVEL_FROM_ABOVE):
        # As on a treadmill or in a corridor. Leaving out rotation makes the search much surer.
        upright = replace(upright, mirror=twins)
        return _averaged(upright, upright.with_mirrored(upright.aligned(poses)), twins)
    return free if rotation else _converged(moving, poses, twins)


def _is_side_view(upright: Body, free: Body, poses: Floats) -> bool:
    """Whether flipping explains the poses about as well as rotating, or they all lie level."""
    aligned = upright.aligned(poses)
    one_sided = np.isnan(aligned[..., 0]).all(0) & (upright.flip_order != upright.order(False))
    if _lies_level(upright, poses, 0 if one_sided.sum() >= 2 else _FEWEST_LEVEL):
        return True
    different = upright.novelty(aligned).sum()
    fits = _misfit(upright, poses) < _UPRIGHT_MISFIT * _misfit(free, poses)
    return bool(fits and different >= _FEWEST_LEVEL - 1)


def _lies_level(upright: Body, poses: Floats, fewest: float) -> bool:
    """Whether the poses, of which at least `fewest` must differ, all face left or right."""
    tilts = np.angle(
        rigid_motion(upright.shape, upright.aligned(poses), upright.rigidity_weights)[0]
    )
    # Many labels of an animal at rest are one chance of lying level, not many.
    weights = upright.novelty(poses, _SAME_SPOT)
    level = np.average(np.abs(tilts) < _LEVEL, weights=weights) > _MOSTLY
    return bool(level and weights.sum() >= fewest)


def _misfit(body: Body, poses: Floats) -> float:
    return float(np.nanmean(length(body.aligned(poses) - body.shape)))


def _with_far_side(body: Body, poses: Floats) -> Body:
    return replace(body, far_side=np.flatnonzero(np.isnan(body.aligned(poses)[..., 0]).all(0)))


def _filled(shape: Floats, twins: Indices) -> Floats:
    """Put each keypoint that has no position where its twin is."""
    return np.where(np.isnan(shape), shape[twins], shape)


def _spatial_overlap(poses: Floats, size: float) -> Floats:
    mean = weighted_mean(poses, 1.0, 0)
    variance = weighted_mean((poses - mean) ** 2, 1.0, 0) + (0.01 * size) ** 2
    apart = ((mean - mean[:, None]) ** 2 / (variance + variance[:, None])).sum(-1)
    return np.nan_to_num(np.exp(-apart / 2)) * (1 - np.eye(len(mean)))


def _size(poses: Floats) -> float:
    placed = [pose[np.isfinite(pose).all(1), :2] for pose in poses]
    spans = [pdist(points).max() for points in placed if len(points) > 1]
    return float(np.percentile(spans, 60)) if spans else 0.0


def _converged(body: Body, poses: Floats, twins: Indices) -> Body:
    """Alternate between aligning the poses and averaging them (Procrustes analysis)."""
    for _ in range(4):
        body = _averaged(body, body.aligned(poses), twins)
    if np.isnan(body.shape).any():  # Some keypoints never share a frame with the others.
        start = replace(body, shape=np.nan_to_num(body.shape))
        body = _averaged(body, start.aligned(poses), twins)
    return body


def _averaged(body: Body, aligned: Floats, twins: Indices) -> Body:
    shape = weighted_mean(aligned, 1.0, 0)
    variance = weighted_mean(length(aligned - shape) ** 2, 1.0, 0)
    rigidity = np.nan_to_num(1 / (variance + (0.06 * body.size) ** 2))
    rigidity = np.where(rigidity > 0, rigidity, 0.2 * rigidity[twins])
    centre = weighted_mean(shape, np.sqrt(rigidity)[:, None], 0)
    shape = _filled(shape, twins) - centre
    return replace(body, shape=shape, rigidity_weights=rigidity / rigidity.max())


def _lying_along_x(body: Body, poses: Floats, twins: Indices) -> Body:
    """Rotate the body onto its axis of symmetry, or else onto its longest axis."""
    points, weights = as_complex(body.shape), body.rigidity_weights
    shape = rotated(body.shape, -np.angle((weights * points * points[twins]).sum()) / 2)
    mismatch = length(shape - shape[twins] * (1, -1))
    # Names alone are not enough: a side view has a left and a right paw, but no symmetry.
    placed = np.isfinite(poses[..., 0])
    together = (placed & placed[:, twins]).sum(0) > (placed | placed[:, twins]).sum(0) / 3
    paired = twins != np.arange(len(twins))
    apart = together & (np.abs(shape[:, 1]) > mismatch)
    symmetric = np.average(mismatch, weights=weights) < 0.08 * body.size
    if not (paired.any() and symmetric and apart[paired].mean() >= 0.5):
        return replace(body, shape=rotated(body.shape, -np.angle((points**2).sum()) / 2))
    body = replace(body, shape=shape, mirror=twins)
    return _averaged(body, body.with_mirrored(body.aligned(poses)), twins)
