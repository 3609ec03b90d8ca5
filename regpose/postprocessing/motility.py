"""Length, speed and beat frequency of a slender body."""

from dataclasses import dataclass

import numpy as np

from regpose.core.geometry import Floats, as_complex, length

_FEWEST_BEATS, _FEWEST_FRAMES = 1.5, 8
_LEAST_SWING = 0.05  # radians; a body that bends less is still
_PADDING = 8  # Interpolates the spectrum between its bins.
_STRIDE = 5  # frames, where there is no beat to measure speed over


@dataclass(frozen=True)
class Motility:
    """In pixels and frames. NaN where the track is too short to tell."""

    frames: int
    length: float
    speed: float
    """Of the centre, measured over whole beats so that its sway does not count."""
    frequency: float


def motility(lines: Floats) -> Motility:
    """Measure one body's (frames, points, xy) on successive frames, which may hold NaN."""
    known = np.flatnonzero(np.isfinite(lines).all((1, 2)))
    if not known.size:
        return Motility(0, np.nan, np.nan, np.nan)
    lines = lines[known[0] : known[-1] + 1]
    size = float(np.nanmedian(length(np.diff(lines, axis=1)).sum(1)))
    frequency = _beat(lines) if len(known) >= _FEWEST_FRAMES else np.nan
    stride = min(round(1 / frequency) if frequency > 0 else _STRIDE, len(lines) - 1)
    centres = lines.mean(1)
    steps = length(centres[stride:] - centres[: len(centres) - stride])
    steps = steps[np.isfinite(steps)]
    speed = float(steps.mean() / stride) if stride and steps.size else np.nan
    return Motility(len(known), size, speed, frequency)


def _beat(lines: Floats) -> float:
    """The peak of the spectrum of the body's angles, less their mean along it."""
    steps = np.diff(as_complex(lines), axis=1)
    angles = np.angle(steps[:, 1:] * steps[:, :-1].conj()).cumsum(1)
    angles -= angles.mean(1, keepdims=True)
    swing = np.nan_to_num(angles - np.nanmean(angles, 0))
    if swing.std() < _LEAST_SWING:
        return 0.0
    count = _PADDING * len(swing)
    power = (abs(np.fft.rfft(swing * np.hamming(len(swing))[:, None], count, 0)) ** 2).sum(1)
    frequency = float(power.argmax() / count)
    return frequency if frequency * len(swing) >= _FEWEST_BEATS else np.nan
