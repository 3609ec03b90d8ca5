"""Undulating bodies, moved by resistive force theory. Points are complex numbers, x + iy."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from regpose.core.centre_lines import POINTS
from regpose.core.geometry import Complexes, Floats

Gait = Literal["swim", "crawl", "both"]


_SEGMENTS = 2 * (POINTS - 1)
# For swimmers and for crawlers. The ranges are wider than nature's, so that they hold it.
_PERIOD_S = (0.4, 2.2), (1.0, 8.0)
_WAVE_NUMBER = (2.5, 6.5), (4.5, 12.0)  # radians along the body
_WAVE_ANGLE = (0.15, 1.0), (0.25, 1.05)
_BEND_ANGLE = (0.0, 1.3), (0.0, 0.4)
_DRAG_RATIO = (1.4, 4.0), (8.0, 200.0)  # across the body, over along it
_STILL_SHARE = 0.04


@dataclass(frozen=True, eq=False)
class Undulation:
    """Each field has a value for each worm. Time is in frames."""

    frequency: Floats
    wave_number: Floats
    wave_angle: Floats
    bend_angle: Floats
    turn_angle: Floats
    drag_ratio: Floats
    phases: Floats  # (3, worms)

    @classmethod
    def drawn(cls, rng: np.random.Generator, count: int, gait: Gait, fps: float) -> Self:
        crawls = rng.random(count) < {"swim": 0, "crawl": 1, "both": 0.5}[gait]

        def between(ranges: tuple[tuple[float, float], ...], *, log: bool = False) -> Floats:
            low, high = np.array(ranges)[crawls.astype(int)].T
            return np.exp(rng.uniform(*np.log([low, high]))) if log else rng.uniform(low, high)

        moves = np.where(rng.random(count) < _STILL_SHARE, 0.02, 1)
        return cls(
            moves / (fps * between(_PERIOD_S, log=True)),
            between(_WAVE_NUMBER),
            between(_WAVE_ANGLE),
            between(_BEND_ANGLE),
            rng.laplace(0, 0.5, count).clip(-2, 2),
            between(_DRAG_RATIO, log=True),
            rng.uniform(0, 2 * np.pi, (3, count)),
        )

    def angles(self, times: Floats) -> Floats:
        """(times, worms, segments): a travelling wave, a bend of the whole, and a slow turn."""
        along = np.linspace(-0.5, 0.5, _SEGMENTS)
        beat = 2 * np.pi * (times[:, None] * self.frequency)[..., None]
        first, second, third = self.phases[..., None]
        travel = beat + self.wave_number[:, None] * along
        wave = self.wave_angle[:, None] * np.cos(travel + first)
        bend = self.bend_angle[:, None] * np.cos(beat + second) * np.sin(np.pi * along)
        turn = self.turn_angle[:, None] * np.cos((beat + 7 * along) / 3.3 + third)
        return wave + bend + turn


def moving_bodies(undulation: Undulation, lengths: Floats, frames: int) -> Complexes:
    """(frames, worms, POINTS). On the middle frame, each worm is centred on 0."""
    steps = np.exp(1j * undulation.angles(np.arange(frames, dtype=float)))
    shapes = np.pad(steps.cumsum(-1), ((0, 0), (0, 0), (1, 0)))[..., ::2] / _SEGMENTS
    shapes = lengths[:, None] * (shapes - shapes.mean(-1, keepdims=True))
    shift, turn = _force_free_motion(shapes, undulation.drag_ratio)
    headings = np.pad(turn.cumsum(0), ((1, 0), (0, 0)))
    centres = np.pad((shift * np.exp(1j * (headings[:-1] + turn / 2))).cumsum(0), ((1, 0), (0, 0)))
    return (centres - centres[frames // 2])[..., None] + shapes * np.exp(1j * headings)[..., None]


def _force_free_motion(shapes: Complexes, drag_ratio: Floats) -> tuple[Complexes, Floats]:
    """Return each step's translation and rotation under zero net force and torque."""
    middle, change = (shapes[1:] + shapes[:-1]) / 2, np.diff(shapes, axis=0)
    tangent = np.gradient(middle, axis=-1)
    motions = np.stack(np.broadcast_arrays(1, 1j, 1j * middle, change), -1)
    local = motions * (tangent.conj() / abs(tangent))[..., None]
    rows = np.concatenate([local.real, local.imag * np.sqrt(drag_ratio)[:, None, None]], -2)
    products = rows.swapaxes(-1, -2) @ rows
    solved = np.linalg.solve(products[..., :3, :3], -products[..., :3, 3:])[..., 0]
    return solved[..., 0] + 1j * solved[..., 1], solved[..., 2]
