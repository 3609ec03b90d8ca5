"""Drawn images and videos with known answers."""

import numpy as np

from regpose import Tracks
from regpose.core.geometry import rotate


def blobs(shape, seed=0, count=None):
    """Random bumps, as (centres, widths, heights): a texture that can be moved exactly."""
    rng = np.random.default_rng(seed)
    count = count or int(np.prod(shape) / 6 ** len(shape))
    centres = rng.uniform(0, 1, (count, len(shape))) * shape[::-1]
    return centres, rng.uniform(2, 4.5, count), rng.uniform(-45, 45, count)


def move(points, shape, shift=0.0, angle=0.0):
    """Points turned about the image's middle, then shifted."""
    middle = np.array(shape[::-1]) / 2
    return rotate(points - middle, angle) + middle + shift


def draw(shape, texture, shift=0.0, angle=0.0):
    centres, widths, heights = texture
    centres = move(centres, shape, shift, angle)
    profiles = [
        np.exp(-((np.arange(size) - centres[:, axis, None]) ** 2) / (2 * widths[:, None] ** 2))
        for axis, size in enumerate(shape[::-1])
    ]
    recipe = "n,nx,ny->yx" if len(shape) == 2 else "n,nx,ny,nz->zyx"
    return (128 + np.einsum(recipe, heights, *profiles, optimize=True)).clip(0, 255)


def drifting_video(count=12, shape=(96, 96), step=(1.0, -0.5), spin=0.01):
    """A texture that drifts and turns, and the (frames, 5, ndim) points that ride on it."""
    texture, middle = blobs(shape), np.array(shape[::-1]) / 2
    points = np.tile(middle, (5, 1))
    points[:, :2] += [(0, 0), (-16, -12), (15, -14), (14, 15), (-13, 16)]
    moves = [(np.array(step) * t, spin * t) for t in range(count)]
    video = np.stack([draw(shape, texture, *each) for each in moves]).round().astype(np.uint8)
    return video, np.stack([move(points, shape, *each) for each in moves])


def labels_on(frames, truth):
    return Tracks.from_labels(frames, truth[list(frames)], list("abcde"))


def errors(tracks, truth):
    return np.linalg.norm(tracks.positions[:, 0] - truth, axis=-1)
