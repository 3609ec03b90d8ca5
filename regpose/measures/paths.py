"""Cleaning a point's path, and measuring along it. A position is x + iy, and NaN if unknown."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from regpose.core.geometry import Flags, Floats, Indices

Points = NDArray[np.complex128]

NOWHERE = complex(np.nan, np.nan)
ROUNDING_S = 1e-6

_SHAPE_SAMPLES = 3000
_USUALLY_SEEN = 0.2  # of the best keypoint's frames; a rarer one would only unsettle the centre


@dataclass(frozen=True, eq=False)
class Clock:
    """The times of consecutive frames, and the longest gap that may be bridged."""

    times: Floats
    max_gap_s: float

    @cached_property
    def usual_step(self) -> float:
        """The median time from one frame to the next."""
        return float(np.median(np.diff(self.times)))

    @cached_property
    def continues(self) -> Flags:
        """For each frame but the last: whether the camera did not pause before the next."""
        longest = self.usual_step + max(self.max_gap_s, 0.5 * self.usual_step)
        return np.diff(self.times) <= longest + ROUNDING_S

    @cached_property
    def durations(self) -> Floats:
        """The time that each frame stands for. A pause counts for none."""
        steps = np.where(self.continues, np.diff(self.times), self.usual_step)
        return np.append(steps, self.usual_step)


def fill_gaps(path: Points, clock: Clock) -> Points:
    """Bridge each short gap with a straight line at constant speed."""
    known, times = np.isfinite(path), clock.times
    if known.all() or not known.any():
        return path
    gaps = np.concatenate([[np.inf], np.diff(times[known]) - clock.usual_step, [np.inf]])
    rows = np.flatnonzero(~known)
    rows = rows[gaps[np.searchsorted(times[known], times[rows])] <= clock.max_gap_s + ROUNDING_S]
    filled = path.copy()
    filled[rows] = np.interp(times[rows], times[known], path[known])
    return filled


def smooth(path: Points, clock: Clock, sigma_s: float) -> Points:
    """Fit a line to the path around each frame, with Gaussian weights.

    Unlike a running mean, this leaves steady motion as it is at the ends, beside gaps, and where
    frames are unevenly spaced.
    """
    sigma = sigma_s / clock.usual_step
    if sigma < 0.25:
        return path
    pauses = np.flatnonzero(~clock.continues) + 1
    pieces = zip(np.split(path, pauses), np.split(clock.times, pauses), strict=True)
    return np.concatenate([_local_lines(*piece, sigma, clock.usual_step) for piece in pieces])


def _local_lines(path: Points, times: Floats, sigma: float, step: float) -> Points:
    known, times = np.isfinite(path), times - times.mean()
    weight = np.maximum(gaussian_filter1d(known.astype(float), sigma, mode="constant"), 1e-12)

    def mean(values: NDArray[np.inexact]) -> NDArray[np.inexact]:
        return gaussian_filter1d(np.where(known, values, 0), sigma, mode="constant") / weight

    middle, position = mean(times), mean(path)
    variance = np.maximum(mean(times**2) - middle**2, (0.01 * step) ** 2)
    velocity = (mean(times * path) - middle * position) / variance
    return np.where(known, position + velocity * (times - middle), NOWHERE)


def mean_shape(poses: Points) -> Points:
    """Return the usual (keypoints,) shape of (frames, keypoints) poses, around its centre.

    A keypoint that is seldom seen is NaN.
    """
    counts = np.isfinite(poses).sum(0)
    usual = counts > _USUALLY_SEEN * counts.max(initial=0)
    shape = np.where(usual, 0j, NOWHERE)
    if usual.sum() < 2:
        return shape
    poses = poses[:, usual]
    poses = poses[np.isfinite(poses).sum(1) >= 2]
    if not len(poses):
        return shape
    poses = poses[:: len(poses) // _SHAPE_SAMPLES + 1]
    found = poses[np.isfinite(poses).sum(1).argmax()]
    for _ in range(3):
        rotations, centres = _rigid_fit(poses, found)
        aligned = (poses - centres[:, None]) * rotations.conj()[:, None]
        with np.errstate(invalid="ignore"):
            found = np.nansum(aligned, 0) / np.isfinite(aligned).sum(0)
    shape[usual] = found - np.nanmean(found)
    return shape


def centre_of(poses: Points, shape: Points) -> Points:
    """Return the mean of each pose's keypoints; NaN if it has fewer than half of them.

    A missing keypoint is put where the usual shape has it, so that the mean does not jump.
    """
    usual = np.isfinite(shape)
    poses, shape = poses[:, usual], shape[usual]
    if len(shape) < 2:
        return poses[:, 0] if len(shape) else np.full(len(poses), NOWHERE)
    count = np.isfinite(poses).sum(1)
    return np.where(count >= max(2, len(shape) / 2), _rigid_fit(poses, shape)[1], NOWHERE)


def _rigid_fit(poses: Points, shape: Points) -> tuple[Points, Points]:
    """Return the rotation and the translation that best lay the shape on each pose."""
    shared = np.isfinite(poses) & np.isfinite(shape)
    seen, model = np.where(shared, poses, 0), np.where(shared, shape, 0)
    count = np.maximum(shared.sum(1), 1)
    middle, model_middle = seen.sum(1) / count, model.sum(1) / count
    products = (seen * model.conj()).sum(1) - count * middle * model_middle.conj()
    rotations = np.exp(1j * np.angle(products))
    return rotations, np.where(shared.any(1), middle - rotations * model_middle, NOWHERE)


def runs_of(flags: Flags) -> tuple[Indices, Indices]:
    """Return the starts and stops of the runs of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def step_lengths(path: Points, clock: Clock, min_step: float) -> Floats:
    """Return the distance from each frame to the next; NaN where that is not known.

    Movement counts only once it has led `min_step` from the last counted position, so jitter adds
    nothing. That straight distance is shared among the frames that it took.
    """
    steps = np.append(np.where(clock.continues, np.abs(np.diff(path)), np.nan), np.nan)
    if not min_step:
        return steps
    points, known = path.tolist(), np.isfinite(steps)
    starts: list[int] = []
    chords: list[float] = []
    for first, last in zip(*(each.tolist() for each in runs_of(known)), strict=True):
        counted = first
        for row in range(first + 1, last + 1):
            if (chord := abs(points[row] - points[counted])) >= min_step or row == last:
                starts.append(counted)
                chords.append(chord)
                counted = row
    owners = np.searchsorted(starts, np.flatnonzero(known), "right") - 1
    steps[known] *= (chords / np.maximum(np.bincount(owners, steps[known]), 1e-12))[owners]
    return steps


def immobile(path: Points, clock: Clock, speed: float, shortest_s: float) -> Flags:
    """Return the frames of the bouts in which the animal is slower than `speed`.

    The speed is taken over a quarter of the shortest bout to each side, since jitter makes the
    speed between two frames too high.
    """
    reach, rows = max(1, round(0.25 * shortest_s / clock.usual_step)), np.arange(len(path))
    known = np.isfinite(path)
    first = np.maximum.accumulate(np.where(known, 0, rows + 1))
    last = np.minimum.accumulate(np.where(known, len(path) - 1, rows - 1)[::-1])[::-1]
    slow = np.zeros(len(path), bool)
    # A frame at either end of a bout is still on one side only.
    for before, after in ((2 * reach, 0), (reach, reach), (0, 2 * reach)):
        early, late = rows - before, rows + after
        whole = known & (early >= first) & (late <= last)
        early, late = early[whole], late[whole]
        far = np.maximum(abs(path[whole] - path[early]), abs(path[late] - path[whole]))
        far = np.maximum(far, abs(path[late] - path[early]))
        slow[whole] |= far < speed * (clock.times[late] - clock.times[early])
    elapsed = np.append(0, np.cumsum(clock.durations))
    for start, stop in zip(*runs_of(slow), strict=True):
        slow[start:stop] = elapsed[stop] - elapsed[start] >= shortest_s - ROUNDING_S
    return slow


def onsets(within: Flags, beyond: Flags) -> Flags:
    """Return the frames in which `within` holds for the first time, or first after `beyond`."""
    rows = np.flatnonzero(within | beyond)
    result = np.zeros(len(within), bool)
    result[rows[within[rows] & ~np.append(False, within[rows][:-1])]] = True
    return result
