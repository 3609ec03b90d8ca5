"""How simulated tissue moves: springs, a video's optical flow, and drift.

Points are (points, x y [z]), in a space whose unit is the same along every axis.
"""

from collections.abc import Iterator
from itertools import pairwise

import cv2
import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from regpose.core.frames import Frames, Image
from regpose.core.geometry import Floats, Indices, length, rotate
from regpose.progress import Progress

CRITICAL_TIME = 10.0  # frames; the paper's τ

_SETTLING = 8  # critical times before the first frame, so that it is like any other
_DRIFT_TIME = 150.0
_MOST_PULLED = 10  # control points in one contraction; the paper's m
_STEPS_ACROSS = {2: 10.24, 3: 6.67}  # of the lattice, along the image's longest side
_FORCE_PER_STEP = {2: 0.04, 3: 0.1}  # the paper's a_max of 4 px and 3 px, at its sizes
_FLOW_SIDE = 512  # Flow is smooth, so a larger video is shrunk first.


def oscillations(
    rng: np.random.Generator, frames: int, shape: tuple[int, ...], time: float = CRITICAL_TIME
) -> Floats:
    """(frames, *shape) critically damped oscillators under white noise, with a variance of 1."""
    damping, stiffness = 2 / time, 1 / time**2
    # The Euler steps below are the autoregression x[n+1] = a·x[n] + b·x[n-1] + force.
    a, b = 2 - damping - stiffness, damping - 1
    force = np.sqrt((1 + b) * ((1 - b) ** 2 - a**2) / (1 - b))
    values, value, speed = np.empty((frames, *shape), np.float32), np.zeros(shape), np.zeros(shape)
    for frame in range(-round(_SETTLING * time), frames):
        speed += force * rng.standard_normal(shape) - damping * speed - stiffness * value
        value += speed
        values[max(frame, 0)] = value
    return values


def spring_motion(
    rng: np.random.Generator, points: Floats, frames: int, side: float, amplitude: float | None
) -> Floats:
    """(frames, points, ndim): the points, on a thin-plate spline through a lattice of springs."""
    ndim = points.shape[1]
    step = side / _STEPS_ACROSS[ndim]
    amplitude = step * _FORCE_PER_STEP[ndim] if amplitude is None else amplitude
    nodes = _lattice(points / step)
    springs = KDTree(nodes).query_pairs(1, p=np.inf, output_type="ndarray")
    rest = nodes * step
    # A spline is linear in its control points, so one solve serves every frame.
    kernel = "thin_plate_spline" if ndim == 2 else "linear"
    shares = RBFInterpolator(rest, np.eye(len(rest)), kernel=kernel, degree=1)(points)
    poses = _lattice_poses(rng, rest, springs, frames, amplitude)
    return np.array([points + shares @ (pose - rest) for pose in poses])


def _lattice(points: Floats) -> Floats:
    """The corners of every unit square or cube that holds a point."""
    ndim = points.shape[1]
    corners = np.indices((2,) * ndim).reshape(ndim, -1).T
    return np.unique((np.floor(points)[:, None] + corners).reshape(-1, ndim), axis=0)


def _lattice_poses(
    rng: np.random.Generator, rest: Floats, springs: Indices, frames: int, amplitude: float
) -> Iterator[Floats]:
    first, second = springs.T
    rest_lengths = length(rest[first] - rest[second])
    pose, speed = rest, np.zeros_like(rest)
    for frame in range(-round(_SETTLING * CRITICAL_TIME), frames):
        spans = pose[first] - pose[second]
        tension = spans * (1 - rest_lengths / length(spans))[:, None] / CRITICAL_TIME**2
        force = _contraction(rng, pose, amplitude) - 2 / CRITICAL_TIME * speed
        np.subtract.at(force, first, tension)
        np.add.at(force, second, tension)
        speed += force
        pose = pose + speed
        if frame >= 0:
            yield pose


def _contraction(rng: np.random.Generator, pose: Floats, amplitude: float) -> Floats:
    """A few control points are pulled towards their centre, or pushed away from it."""
    count = rng.integers(2, min(_MOST_PULLED, len(pose)), endpoint=True)
    chosen = rng.choice(len(pose), count, replace=False)
    outward = pose[chosen] - pose[chosen].mean(0)
    strength = rng.choice([-1, 1]) * rng.uniform(amplitude / 2, amplitude, count)
    force = np.zeros_like(pose)
    force[chosen] = outward * (strength / length(outward).clip(min=1e-9))[:, None]
    return force - force.mean(0)  # or a long video's body would wander out of the image


def flow_motion(
    points: Floats, frames: int, extent: Floats, video: Frames, progress: Progress
) -> Floats:
    """(frames, points, xy): the points, carried by the flow of a video that fills the image."""
    path = [points]
    for before, after in pairwise(small_images(video, frames)):
        flow = cv2.calcOpticalFlowFarneback(
            before, after, np.empty(0), 0.5, levels=4, winsize=25, iterations=3,
            poly_n=7, poly_sigma=1.5, flags=0,
        )  # fmt: skip
        scale = extent / before.shape[::-1]
        at = ((path[-1] + 0.5) / scale - 0.5).T[::-1]
        moves = [map_coordinates(flow[..., axis], at, order=1, mode="nearest") for axis in (0, 1)]
        path.append(path[-1] + scale * np.transpose(moves))
        progress("Measuring optical flow", len(path), frames)
    return np.array(path)


def small_images(video: Frames, count: int) -> Iterator[Image]:
    """The first frames in eight bits, on the first one's scale of brightness."""
    low = high = None
    for plane in video.read(range(count)):
        image = np.nan_to_num(plane.astype(np.float32), posinf=0, neginf=0)
        if (shrink := _FLOW_SIDE / max(image.shape)) < 1:
            small = cv2.resize(image, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
            image = np.asarray(small, np.float32)
        if low is None or high is None:
            low, high = np.percentile(image, [0.1, 99.9])
        yield (255 * ((image - low) / (high - low or 1)).clip(0, 1)).astype(np.uint8)


def add_drift(rng: np.random.Generator, paths: Floats, extent: Floats, drift: float) -> Floats:
    """The whole scene, slowly shifted by about `drift` and turned to match."""
    wander = drift * oscillations(rng, len(paths), (len(extent) + 1,), _DRIFT_TIME)[:, None]
    shifts, angles = wander[..., 1:] * extent / extent.max(), wander[..., 0] / (extent.max() / 4)
    return rotate(paths - extent / 2, angles) + extent / 2 + shifts
