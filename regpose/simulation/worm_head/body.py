"""The nuclei in a crawling worm's head, in micrometres.

Anatomy and motion are loosely after the recordings of Nguyen et al. 2017: ganglia round a pharynx,
a ventral cord behind them, and a head that bends, stretches, rolls and is sheared by the scan.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from regpose.core.geometry import Floats, as_complex, as_points

RADIUS = 15.0
NOSE, TAIL = 85.0, -420.0  # along the body, from the middle of the brain

_CLOSEST = 3.4
_GANGLIA = np.array([[42, 6, 0.2], [18, 7, 0.34], [-2, 8, 0.28], [-24, 6, 0.18]])  # at, ±, share
_CORD_CELLS = 10
_WAVES = 16
_MEMORY = 0.8  # how much of a posture is left one volume later
_ALONG = np.arange(TAIL, NOSE + 1)


@dataclass(frozen=True, eq=False)
class Posture:
    """How a straight worm is deformed during one volume."""

    line: Floats  # (points, xy): the centre line from tail to nose, a micrometre apart
    stretch: float
    swell: Floats  # across the body, and in depth
    roll: float
    twist: float  # radians a micrometre
    shear: Floats  # x and y, for each micrometre of depth
    pharynx: float  # how far it has slid forward
    waves: Floats  # (waves, 7): a wave vector, a phase, and a displacement

    def place(self, straight: Floats) -> Floats:
        """From (along, across, depth) to x, y and z, with the brain's middle at the origin."""
        phases = straight @ self.waves[:, :3].T + self.waves[:, 3]
        along, across, depth = (straight + np.sin(phases) @ self.waves[:, 4:]).T
        along = self.stretch * along + self.pharynx * (np.hypot(*straight[:, 1:].T) < 6)
        section = (across + 1j * depth) * np.exp(1j * (self.roll + self.twist * along))
        across, depth = section.real * self.swell[0], section.imag * self.swell[1]
        line = as_complex(self.line)
        tangent = np.interp(along, _ALONG, np.gradient(line))
        flat = as_points(np.interp(along, _ALONG, line) + 1j * across * tangent)
        return np.c_[flat + depth[:, None] * self.shear, depth]


def anatomy(cells: int, random: np.random.Generator) -> Floats:
    """(cells, along across depth) of a straight worm."""
    cord = np.linspace([-42, -10, 0], [-78, -12, 0], _CORD_CELLS)
    placed = list(cord + random.normal(0, 0.7, cord.shape))
    while len(placed) < cells:
        middle, spread, _ = random.choice(_GANGLIA, p=_GANGLIA[:, 2])
        along = random.normal(middle, spread)
        reach = RADIUS * np.interp(along, [-20, 20, 60], [1, 0.85, 0.55])
        section = reach * random.uniform(0.08, 1) ** 0.5 * np.exp(2j * np.pi * random.random())
        cell = np.array([along, section.real, 0.8 * section.imag])
        if np.linalg.norm(placed - cell, axis=1).min() > _CLOSEST:
            placed.append(cell)
    return np.array(placed)


def drift(volumes: int, count: int, random: np.random.Generator, memory: float = _MEMORY) -> Floats:
    """(volumes, count) standard normal values, each correlated with the one before."""
    steps = random.normal(size=(volumes, count))
    steps[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], steps, axis=0)


def postures(volumes: int, harshness: float, random: np.random.Generator) -> list[Posture]:
    """`harshness` scales every deformation but the bend, which is always sharp."""
    heading = random.uniform(0, 2 * np.pi) + np.cumsum(random.normal(0, 0.5, volumes))
    vectors = np.c_[random.normal(0, 1 / 14, (_WAVES, 3)), random.uniform(0, 2 * np.pi, _WAVES)]
    heights = 0.5 * harshness * drift(volumes, 3 * _WAVES, random).reshape(volumes, _WAVES, 3)
    shears = random.normal(0, 0.1 * harshness, (volumes, 2))
    return [
        Posture(
            _centre_line(heading[t], bend, wave),
            1 + 0.06 * stretch,
            1 + 0.06 * np.array([wide, deep]),
            0.18 * roll,
            0.003 * twist,
            shears[t],
            1.5 * pharynx,
            np.c_[vectors, heights[t]],
        )
        for t, (bend, wave, stretch, wide, deep, roll, twist, pharynx) in enumerate(
            drift(volumes, 8, random) * np.r_[1, 1, np.full(6, harshness)]
        )
    ]


def _centre_line(heading: float, bend: float, wave: float) -> Floats:
    phase = 2 * np.pi * _ALONG / 330
    angle = heading + 0.75 * np.clip(bend, -2, 2) * np.sin(phase) + 0.5 * wave * np.cos(phase)
    line = np.cumsum(np.exp(1j * angle))
    return as_points(line - line[_ALONG == 0])
