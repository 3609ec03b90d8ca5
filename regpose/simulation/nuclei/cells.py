"""Where simulated cells lie, when they fire, and how they divide."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import KDTree

from regpose.core.frames import Image
from regpose.core.geometry import Floats, Indices, length, rotate
from regpose.errors import RegposeError

Body = Callable[[int], Floats]
"""Draws so many points, evenly, from the tissue."""

_BODY_SHARE = 0.3
_PLACING_ROUNDS = 60
_DECAY_FRAMES, _SPIKE_HEIGHT, _RISE = (12, 28), (0.5, 1.0), 0.7
_SISTERS_APART_PX, _PARTING_FRAMES, _CYCLE_FRAMES = 12.0, 2.0, 15


def ellipse_body(rng: np.random.Generator, extent: Floats) -> Body:
    """An ellipse or ellipsoid of random shape that covers 30% of the image."""
    ndim = len(extent)
    radius = (_BODY_SHARE / (np.pi if ndim == 2 else 4 / 3 * np.pi)) ** (1 / ndim)
    stretch = rng.uniform(-0.5, 0.5, ndim) * np.log(0.47 / radius)
    axes, angle = radius * np.exp(stretch - stretch.mean()), rng.uniform(0, np.pi)

    def draw(count: int) -> Floats:
        ball = _directions(rng, count, ndim) * rng.random((count, 1)) ** (1 / ndim)
        return (0.5 + rotate(ball * axes, angle)) * extent - 0.5

    return draw


def thresholded_body(rng: np.random.Generator, extent: Floats, image: Image) -> Body:
    """The bright or the dark part of an image, whichever keeps further from its edges."""
    blurred = cv2.GaussianBlur(image, (0, 0), max(image.shape) / 100)
    bright = cv2.threshold(blurred, 0, 1, cv2.THRESH_OTSU)[1].astype(bool)
    if bright.all() or not bright.any():
        raise RegposeError("The video's first frame is blank. Give one that starts on the animal.")
    rim = np.concatenate([bright[0], bright[-1], bright[:, 0], bright[:, -1]])
    pixels = np.argwhere(bright if rim.mean() <= bright.mean() else ~bright)[:, ::-1]
    scale = extent / image.shape[::-1]
    return lambda count: (rng.choice(pixels, count) + rng.random((count, 2))) * scale - 0.5


def spaced_points(body: Body, count: int, spacing: float) -> Floats:
    """Points in the body, no two of them nearer than `spacing`."""
    points = body(0)
    for _ in range(_PLACING_ROUNDS):
        new = body(count)
        new = new[KDTree(points).query(new)[0] >= spacing][: count - len(points)]
        crowded = KDTree(new).query_pairs(spacing, output_type="ndarray")[:, 1]
        points = np.concatenate([points, np.delete(new, crowded, 0)])
        if len(points) == count:
            return points
    raise RegposeError(
        f"There is room for only about {len(points):,} cells that lie {spacing:g} px apart. "
        "Ask for fewer cells, less spacing or a larger image."
    )


def firing(rng: np.random.Generator, frames: int, cells: int, rate: float) -> Floats:
    """(frames, cells) from 0 to 1: a calcium indicator that rises fast, saturates and decays."""
    kept = np.exp(-1 / rng.uniform(*_DECAY_FRAMES, cells))
    activity = np.empty((frames, cells), np.float32)
    calcium, glow = np.zeros((2, cells))
    for frame in range(-4 * max(_DECAY_FRAMES), frames):
        spikes = (rng.random(cells) < rate) * rng.uniform(*_SPIKE_HEIGHT, cells)
        calcium = kept * calcium + spikes * (1 - kept * calcium)
        glow += _RISE * (calcium - glow)
        activity[max(frame, 0)] = glow
    return activity


@dataclass(frozen=True)
class Division:
    """The frame on which a cell divides, and the indices of the two sisters."""

    frame: int
    """The first on which the sisters lie apart. Before it, their tracks are one."""
    sisters: tuple[int, int]
    """Their places among the keypoints."""


@dataclass(frozen=True, eq=False)
class Family:
    """Cells as they are on the last frame, each traced back to a cell of the first."""

    founders: Indices  # (cells,)
    offsets: Floats  # (frames, cells, ndim), from where the founder would be
    shares: Floats  # (frames, cells): tracks that coincide share one cell's light
    divisions: tuple[Division, ...]


def divide_cells(rng: np.random.Generator, points: Floats, frames: int, count: int) -> Family:
    """The cells at `points`, after `count` divisions."""
    (first, ndim), total = points.shape, len(points) + count
    founders, born = np.arange(total), np.full(total, -_CYCLE_FRAMES)
    offsets = np.zeros((frames, total, ndim), np.float32)
    shares = np.zeros((frames, total), np.float32)
    shares[:, :first] = 1
    divisions = []
    times = np.sort(rng.uniform(0.1, 0.9, count) * frames).astype(int).clip(min=1).tolist()
    for new, frame in enumerate(times, first):
        ripe = np.flatnonzero(born[:new] <= frame - _CYCLE_FRAMES)
        if frame >= frames or not ripe.size:
            raise RegposeError(
                f"{count:,} divisions do not fit in {frames:,} frames, since a cell divides at "
                f"most once in {_CYCLE_FRAMES}. Ask for fewer divisions, or more frames or cells."
            )
        old = int(rng.choice(ripe))
        step = _roomiest_step(rng, points[founders[:new]] + offsets[-1, :new], old)
        parted = 1 - np.exp(-np.arange(1, frames - frame + 1) / _PARTING_FRAMES)
        founders[new], born[[old, new]], offsets[:, new] = founders[old], frame, offsets[:, old]
        offsets[frame:, [old, new]] += parted[:, None, None] * [step, -step]
        shares[frame:, [old, new]] = (1 + parted[:, None]) / 2
        divisions.append(Division(frame, (old, new)))
    return Family(founders, offsets, shares, tuple(divisions))


def _roomiest_step(rng: np.random.Generator, points: Floats, mother: int) -> Floats:
    """One sister's way from the mother, along the axis that keeps both furthest from the others."""
    steps = _directions(rng, 16, points.shape[1]) * _SISTERS_APART_PX / 2
    room = KDTree(np.delete(points, mother, 0)).query(points[mother] + [steps, -steps])[0]
    return steps[room.min(0).argmax()]


def _directions(rng: np.random.Generator, count: int, ndim: int) -> Floats:
    vectors = rng.standard_normal((count, ndim))
    return vectors / length(vectors)[:, None]
