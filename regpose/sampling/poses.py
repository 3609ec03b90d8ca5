"""Poses normalised for position and heading, to compare frames and to crop them alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from regpose.core.geometry import as_complex
from regpose.core.skeleton import SCENE
from regpose.core.tracks import Tracks

_MOST_KEYPOINTS = 64  # enough to tell poses apart, where there are a thousand cells
_PLACE_WEIGHT = 0.05  # of a body's move through the arena, against a change in its shape
_STEADY_HEADING = 0.95  # mean length of unit headings, above which an animal is not turned


@dataclass(frozen=True, eq=False)
class Poses:
    """Each animal's points as complex numbers x + iy, split into place, heading and shape."""

    animals: NDArray[np.intp]  # which of the tracks' individuals these are
    centres: NDArray[np.complex128]  # (frames, animals); NaN for an animal that is absent
    headings: NDArray[np.complex128]  # (frames, animals), of length 1
    shapes: NDArray[np.complex128]  # (frames, animals, keypoints); NaN where there is no point

    @classmethod
    def of(cls, tracks: Tracks) -> Self:
        """Split each animal's points into its centre, its heading and its shape."""
        scene = [bool(tracks.skeleton.unique) and name == SCENE for name in tracks.individuals]
        animals = np.flatnonzero(np.logical_not(scene) | all(scene))
        positions = tracks.positions[:, animals]
        points = as_complex(positions).astype(np.complex128)
        centres = _mean(points, axis=-1)
        centred = points - centres[..., None]
        headings = _headings(np.nan_to_num(centred))
        return cls(animals, centres, headings, centred / headings[..., None])

    @cached_property
    def radius(self) -> float:
        """How far an animal's farthest point usually lies from its centre, in pixels."""
        reach = np.nan_to_num(np.abs(self.shapes)).max(-1, initial=0)
        return float(np.median(reach[reach > 0])) if reach.any() else 1.0

    def features(self) -> NDArray[np.float32]:
        """(frames, n): rows that lie near each other are frames that look alike."""
        step = -(-self.shapes.shape[-1] // _MOST_KEYPOINTS)
        shapes = self.shapes[..., ::step]
        places = _PLACE_WEIGHT * np.stack([self.centres, self.headings * self.radius], -1)
        values = np.concatenate([shapes / np.sqrt(shapes.shape[-1]), places], -1) / self.radius
        return _as_rows(values - _mean(values, axis=0))

    def features_in_pixels(self) -> NDArray[np.float32]:
        """Like `features`, but headings count in full, and other recordings' rows compare."""
        offsets = self.shapes * self.headings[..., None]
        return _as_rows(np.concatenate([offsets, _PLACE_WEIGHT * self.centres[..., None]], -1))


def _as_rows(values: NDArray[np.complex128]) -> NDArray[np.float32]:
    flat = np.nan_to_num(values).reshape(len(values), np.prod(values.shape[1:]))
    return np.concatenate([flat.real, flat.imag], 1).astype(np.float32)


def distances(features: NDArray[np.float32], row: int) -> NDArray[np.float32]:
    """Return the distance from one row of (frames, n) features to every row."""
    return np.linalg.norm(features - features[row], axis=1)


def best_of_each_block(scores: NDArray[np.floating], blocks: int) -> NDArray[np.intp]:
    """At most this many rows with a score above 0, spread over all of a long video."""
    size = max(1, -(-len(scores) // blocks))
    padded = np.pad(scores, (0, -len(scores) % size)).reshape(-1, size)
    rows = padded.argmax(1) + size * np.arange(len(padded))
    return rows[scores[rows] > 0]


def _mean(values: NDArray[np.complex128], axis: int) -> NDArray[np.complex128]:
    """The mean of what is there; NaN, and no warning, where nothing is."""
    count = np.isfinite(values).sum(axis)
    return np.where(count > 0, np.nansum(values, axis) / np.maximum(count, 1), np.nan)


def _headings(centred: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Return the rotation that fits the upright mean shape, first keypoint on top, to each pose."""
    flat = centred.reshape(-1, centred.shape[-1])
    if not flat.any():
        return np.ones(centred.shape[:-1], complex)
    mean = flat[np.count_nonzero(flat, axis=1).argmax()]
    for _ in range(2):
        mean = (flat / _unit(flat @ mean.conj())[:, None]).mean(0)
    long_axis = np.sqrt(_unit((mean**2).sum()))
    upright = mean / long_axis * 1j
    upright *= -1 if upright[0].imag > 0 else 1
    headings = _unit(centred @ upright.conj())
    steady = abs(headings[centred.any(-1)].mean()) > _STEADY_HEADING
    return np.ones_like(headings) if steady else headings


def _unit(values: NDArray[np.complex128]) -> NDArray[np.complex128]:
    return np.exp(1j * np.angle(values))
