"""Estimating the body model from labelled poses: fixed, free to turn, or upright."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import pdist

from regpose.core.geometry import (
    Flags,
    Floats,
    Indices,
    as_complex,
    length,
    rigid_motion,
    rotate,
    weighted_mean,
)
from regpose.methods.pose.body import Body
from regpose.methods.pose.parameters import DEFAULTS, ViewpointParameters
from regpose.settings import Viewpoint


def measure_body(
    poses: Floats,
    frame_px: float,
    twins: Indices,
    *,
    alone: bool,
    rotation: bool,
    viewpoint: Viewpoint | None = None,
    scene_is_steady: Callable[[], bool] = bool,
    parameters: ViewpointParameters = DEFAULTS.viewpoint,
) -> Body:
    """Return the body behind (references, keypoints, ndim) poses, NaN where not placed.

    `scene_is_steady` says whether the labelled region looks the same in unlabelled frames. It is
    only asked if the labels cannot tell an animal that is held in place from one that rests.
    """
    size = _size(poses) or parameters.lone_point_size * frame_px
    mean, count = _fill_from_twins(weighted_mean(poses, 1.0, 0), twins), poses.shape[1]
    fixed = Body(mean, np.ones(count), size, True, False, twins[:0], np.zeros((count, count)))
    if poses.shape[-1] == 3:
        return fixed
    guess = _Guess(poses, frame_px, twins, fixed, parameters)
    if viewpoint is None:
        body = guess.best(scene_is_steady, alone=alone, rotation=rotation)
    elif viewpoint == "fixed":
        body = guess.staying() if alone else replace(guess.upright, stays=True)
    else:
        body = guess.side_on() if viewpoint == "side" else guess.from_above(rotation=rotation)
    ratios = body.size_ratios(poses)
    low, high = np.nanpercentile([*ratios, 1.0], [10, 90])
    size_range = min(0.9 * float(low), 0.8), max(1.1 * float(high), 1.25)
    overlap = _spatial_overlap(body.with_mirrored(body.aligned(poses)), size)
    return replace(body, spatial_overlap=overlap, size_range=size_range)


def exchanged_sides(body: Body, poses: Floats) -> Flags:
    """Return (poses, keypoints): the points of left-right pairs that lie the wrong way round."""
    points, shape = as_complex(body.aligned(poses)), body.points
    wrong = np.zeros(points.shape, bool)
    midline = np.flatnonzero(body.mirror == np.arange(len(body.mirror)))
    if len(midline) < 2 or not body.turns:
        return wrong
    for own in np.flatnonzero(body.mirror > np.arange(len(body.mirror))):
        twin = body.mirror[own]
        # The body may curl, so its axis is taken between the nearest points on the midline.
        one, other = midline[np.argsort(np.abs(shape[midline].real - shape[own].real))[:2]]
        usual, seen = (
            (z[..., own] - z[..., twin]) * np.conj(z[..., one] - z[..., other])
            for z in (shape, points)
        )
        # Limbs do cross, so the pair must lie about as far apart as it usually does.
        reversed_pair = seen.imag * np.sign(usual.imag) < -0.6 * np.maximum(abs(seen), abs(usual))
        wrong[:, [own, twin]] = (reversed_pair & (abs(usual.imag) > 0))[:, None]
    return wrong


@dataclass(frozen=True, eq=False)
class _Guess:
    """The kinds of body that could lie behind some poses."""

    poses: Floats
    frame_px: float
    twins: Indices
    fixed: Body
    parameters: ViewpointParameters

    def best(self, scene_is_steady: Callable[[], bool], *, alone: bool, rotation: bool) -> Body:
        parameters, poses, span = self.parameters, self.poses, self.fixed.size / self.frame_px
        if len(self.twins) == 1:
            return self.from_above(rotation=False)
        turning = np.angle(rigid_motion(self.fixed.shape, poses, 1.0)[0]).std()
        fills = turning < parameters.fixed_rotation and span > parameters.filling_span
        if alone and fills and not (rotation and self.free.mirror.size):
            return self.staying()
        small = span < parameters.fixed_span
        reach = parameters.staying_distance_if_small if small else parameters.staying_distance
        stays = (
            turning < parameters.staying_rotation
            and _misfit(self.fixed, poses) < reach * self.fixed.size
        )
        if alone and stays and scene_is_steady():
            return self.staying()
        if not self.free.mirror.size and self._is_side_view():
            return self.side_on()
        along_x = np.ptp(self.upright.shape[:, 0]) > np.ptp(self.upright.shape[:, 1])
        confined = alone and along_x and span > parameters.confined_span
        if (
            self.free.mirror.size
            and confined
            and self._lies_level(parameters.fewest_level_from_above)
        ):
            # As on a treadmill or in a corridor. Leaving out rotation makes the search much surer.
            body = replace(self.upright, mirror=self.twins)
            return _average_poses(body, body.with_mirrored(body.aligned(poses)), self.twins)
        return self.from_above(rotation=rotation)

    def staying(self) -> Body:
        if self.fixed.size < self.parameters.fixed_span * self.frame_px and len(self.twins) > 1:
            return replace(self.side_on(), stays=True)
        return _with_far_side(replace(self.fixed, flip_order=self.twins), self.poses)

    def side_on(self) -> Body:
        return _with_far_side(self.upright, self.poses)

    def from_above(self, *, rotation: bool) -> Body:
        turns = rotation and len(self.twins) > 1
        return self.free if turns else _align_procrustes(self._moving, self.poses, self.twins)

    @cached_property
    def free(self) -> Body:
        turning = _align_procrustes(replace(self._moving, turns=True), self.poses, self.twins)
        return _lying_along_x(turning, self.poses, self.twins, self.parameters)

    @cached_property
    def upright(self) -> Body:
        shape = _fill_from_twins(self._moving.shape, self.twins)
        start = replace(self._moving, shape=shape, flip_order=self.twins)
        return _align_procrustes(start, self.poses, self.twins)

    @cached_property
    def _moving(self) -> Body:
        fullest = self.poses[np.isfinite(self.poses).sum((1, 2)).argmax()]
        return replace(self.fixed, shape=fullest, fixed=False)

    def _is_side_view(self) -> bool:
        """Whether flipping explains the poses about as well as rotating, or they all lie level."""
        upright, poses, fewest = self.upright, self.poses, self.parameters.fewest_level
        aligned = upright.aligned(poses)
        one_sided = np.isnan(aligned[..., 0]).all(0) & (self.twins != upright.order(False))
        if self._lies_level(0 if one_sided.sum() >= 2 else fewest):
            return True
        fits = _misfit(upright, poses) < self.parameters.upright_misfit * _misfit(self.free, poses)
        return bool(fits and upright.novelty(aligned).sum() >= fewest - 1)

    def _lies_level(self, fewest: float) -> bool:
        """Whether the poses, of which at least `fewest` must differ, all face left or right."""
        body, parameters = self.upright, self.parameters
        tilts = np.angle(
            rigid_motion(body.shape, body.aligned(self.poses), body.rigidity_weights)[0]
        )
        # Many labels of an animal at rest are one chance of lying level, not many.
        weights = body.novelty(self.poses, parameters.same_spot)
        level = np.average(np.abs(tilts) < parameters.level, weights=weights)
        return bool(level > parameters.mostly_level and weights.sum() >= fewest)


def _misfit(body: Body, poses: Floats) -> float:
    return float(np.nanmean(length(body.aligned(poses) - body.shape)))


def _with_far_side(body: Body, poses: Floats) -> Body:
    return replace(body, far_side=np.flatnonzero(np.isnan(body.aligned(poses)[..., 0]).all(0)))


def _fill_from_twins(shape: Floats, twins: Indices) -> Floats:
    """Put each keypoint that has no position where its twin is."""
    return np.where(np.isnan(shape), shape[twins], shape)


def _spatial_overlap(aligned: Floats, size: float) -> Floats:
    mean = weighted_mean(aligned, 1.0, 0)
    errors, shown = np.nan_to_num(aligned - mean), np.isfinite(aligned[..., :1]).sum(0)[..., None]
    covariance = np.einsum("nka,nkb->kab", errors, errors) / np.maximum(shown, 1)
    both = covariance + covariance[:, None] + 2 * (0.01 * size) ** 2 * np.eye(2)
    offsets = mean - mean[:, None]
    apart = np.einsum("kja,kjab,kjb->kj", offsets, np.linalg.inv(both), offsets)
    return np.nan_to_num(np.exp(-apart / 2)) * (1 - np.eye(len(mean)))


def _size(poses: Floats) -> float:
    placed = [pose[np.isfinite(pose).all(1), :2] for pose in poses]
    spans = [pdist(points).max() for points in placed if len(points) > 1]
    return float(np.percentile(spans, 60)) if spans else 0.0


def _align_procrustes(body: Body, poses: Floats, twins: Indices) -> Body:
    """Alternate between aligning the poses and averaging them (Procrustes analysis)."""
    for _ in range(4):
        body = _average_poses(body, body.aligned(poses), twins)
    if np.isnan(body.shape).any():  # Some keypoints never share a frame with the others.
        start = replace(body, shape=np.nan_to_num(body.shape))
        body = _average_poses(body, start.aligned(poses), twins)
    return body


def _average_poses(body: Body, aligned: Floats, twins: Indices) -> Body:
    shape = weighted_mean(aligned, 1.0, 0)
    variance = weighted_mean(length(aligned - shape) ** 2, 1.0, 0)
    rigidity = np.nan_to_num(1 / (variance + (0.06 * body.size) ** 2))
    rigidity = np.where(rigidity > 0, rigidity, 0.2 * rigidity[twins])
    centre = weighted_mean(shape, np.sqrt(rigidity)[:, None], 0)
    shape = _fill_from_twins(shape, twins) - centre
    return replace(body, shape=shape, rigidity_weights=rigidity / rigidity.max())


def _lying_along_x(
    body: Body, poses: Floats, twins: Indices, parameters: ViewpointParameters
) -> Body:
    """Rotate the body onto its axis of symmetry, or else onto its longest axis."""
    points, weights = body.points, body.rigidity_weights
    shape = rotate(body.shape, -np.angle((weights * points * points[twins]).sum()) / 2)
    mismatch = length(shape - shape[twins] * (1, -1))
    # Names alone are not enough: a side view has a left and a right paw, but no symmetry.
    placed, paired = np.isfinite(poses[..., 0]), twins != np.arange(len(twins))
    together = (placed & placed[:, twins]).sum(0) > (placed | placed[:, twins]).sum(0) / 3
    symmetric = np.average(mismatch, weights=weights) < parameters.asymmetry * body.size
    apart = symmetric & (np.abs(shape[:, 1]) > mismatch)
    # A long tail makes the mean of a few poses lopsided, but the pairs still lie across the body.
    aligned = replace(body, shape=shape).aligned(poses)
    pairs = aligned - aligned[:, twins]
    sines = weighted_mean(pairs[..., 1] / (length(pairs) + 1e-9), 1.0, 0)
    apart |= (np.abs(sines) > parameters.across) & (paired.sum() > 2) & (len(poses) > 3)
    if not (paired.any() and (together & apart)[paired].mean() >= 0.5):
        return replace(body, shape=rotate(body.shape, -np.angle((points**2).sum()) / 2))
    body = replace(body, shape=shape, mirror=twins)
    return _average_poses(body, body.with_mirrored(body.aligned(poses)), twins)
