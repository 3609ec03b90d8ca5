"""Where simulated mice walk. Points are complex numbers, x + iy, in body lengths."""

import cmath
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

PACE = 0.055  # Body lengths a frame, on average.
DASH = 0.14
TIGHTEST_TURN = 0.5  # A radius.
WALL_GAP = 1.0
OUT_OF_SIGHT = 2.2  # This far past the edge, the tail has left too.
_FRAMES_TO_LEAVE = 45

Trail = NDArray[np.complex128]


@dataclass(frozen=True)
class Habits:
    """How a mouse differs from the usual one."""

    pace: float = 1.0  # times the usual
    along_walls: float = 0.0  # the share of its goals that are the next corner
    resting: float = 0.0  # roughly the share of the time for which it sits still


USUAL_HABITS = Habits()


def drift(rng: np.random.Generator, frames: int, period: float) -> NDArray[np.float64]:
    """Smooth noise with a spread of about 1."""
    return gaussian_filter1d(rng.normal(size=frames), period) * np.sqrt(3.54 * period)


@dataclass
class _Walker:
    at: complex
    heading: complex
    pace: NDArray[np.float64]
    wobble: NDArray[np.float64]
    goal: complex = 0j
    goals: int = 0
    patience: float = 0.0  # How much further it walks for this goal.
    trail: list[complex] = field(default_factory=list)

    def step(self, frame: int, pace: float, others: list["_Walker"], walls: complex) -> None:
        wish = _unit(self.goal - self.at) * cmath.rect(1, 0.35 * self.wobble[frame]) + walls
        for other in others:
            for part in (other.at, other.at - 0.5 * other.heading):
                away = self.at - part
                if abs(away) < 1.1 and (away / self.heading).real < 0.2:
                    side = 1j if (away / self.heading).imag > 0 else -1j
                    wish += 3 * (1.1 - abs(away)) * side * self.heading
        turn = min(max(1.5 * cmath.phase(wish / self.heading), -1), 1) / TIGHTEST_TURN
        self.heading *= cmath.rect(1, turn * pace)
        self.at += pace * self.heading
        self.patience -= pace


def walk(
    rng: np.random.Generator,
    frames: int,
    arena: complex,
    animals: int,
    *,
    shelter: complex | None,
    enters_late: bool,
    leaves: bool,
    habits: Habits = USUAL_HABITS,
) -> list[Trail]:
    """Each animal's neck in each frame, after one point for where it came from.

    Mice wander between goals. Every other goal is the shelter or a neighbour, so that even a
    short video has the events that make tracking hard. Only the last mouse comes or goes.
    """
    walkers = [_start(rng, frames, arena, number / animals) for number in range(animals)]
    for walker in walkers:
        walker.pace *= habits.pace
        if habits.resting:
            urge = drift(rng, frames, 25)
            walker.pace *= (4 * (urge - np.quantile(urge, habits.resting))).clip(0, 1)
    last = walkers[-1]
    if enters_late:
        last.at, last.heading = complex(arena.real + 0.6, arena.imag / 2), -1
    entry = frames // 4 if enters_late else 0
    departure = max(entry, min(int(0.65 * frames), frames - _FRAMES_TO_LEAVE)) if leaves else frames
    for walker in walkers:
        walker.trail.append(walker.at - 3 * walker.heading)
    for frame in range(frames):
        for walker in walkers:
            others = [other for other in walkers if other is not walker]
            pace, walls = walker.pace[frame], 12 * (_clear_of_walls(walker.at, arena) - walker.at)
            if walker is last and frame < entry:
                pace = 0.0
            elif walker is last and frame >= departure:
                walker.goal, walls = _nearest_exit(walker.at, arena), 0j
                pace = DASH if _past_edge(walker.at, arena) < OUT_OF_SIGHT else 0.0
            elif walker.patience <= 0 or abs(walker.goal - walker.at) < 0.5:
                _choose_goal(walker, others, rng, arena, shelter)
                if habits.along_walls and rng.random() < habits.along_walls:
                    _choose_next_corner(walker, arena)
            walker.step(frame, pace, others, walls)
            walker.trail.append(walker.at)
    return [np.array(walker.trail) for walker in walkers]


def _start(rng: np.random.Generator, frames: int, arena: complex, share: float) -> _Walker:
    """On a ring around the middle, and facing along it."""
    around = cmath.rect(1, 2 * np.pi * share + rng.normal(0.3, 0.3))
    at = arena / 2 + 0.2 * complex(around.real * arena.real, around.imag * arena.imag)
    pace = PACE * np.clip(1 + 0.6 * drift(rng, frames, 8), 0.03, 2.2)
    return _Walker(at, 1j * around, pace, drift(rng, frames, 6))


def _choose_goal(
    walker: _Walker,
    others: list[_Walker],
    rng: np.random.Generator,
    arena: complex,
    shelter: complex | None,
) -> None:
    sights = ([] if shelter is None else [shelter]) + [other.at for other in others]
    if sights and walker.goals % 2 == 0:
        goal = sights[walker.goals // 2 % len(sights)]
    else:
        goal = complex(rng.uniform(0, arena.real), rng.uniform(0, arena.imag))
    walker.goal = _clear_of_walls(goal, arena)
    walker.goals += 1
    walker.patience = abs(walker.goal - walker.at) + 2


def _choose_next_corner(walker: _Walker, arena: complex) -> None:
    corners = [0j, arena.real + 0j, arena, 1j * arena.imag]
    nearest = min(range(4), key=lambda n: abs(corners[n] - walker.at))
    beside = [_clear_of_walls(corners[(nearest + step) % 4], arena) for step in (1, -1)]
    walker.goal = max(beside, key=lambda goal: (_unit(goal - walker.at) / walker.heading).real)
    walker.patience = abs(walker.goal - walker.at) + 2


def _clear_of_walls(at: complex, arena: complex) -> complex:
    x = min(max(at.real, WALL_GAP), arena.real - WALL_GAP)
    return complex(x, min(max(at.imag, WALL_GAP), arena.imag - WALL_GAP))


def _nearest_exit(at: complex, arena: complex) -> complex:
    gaps = {-1: at.real, 1: arena.real - at.real, -1j: at.imag, 1j: arena.imag - at.imag}
    return at + min(gaps, key=gaps.__getitem__)


def _past_edge(at: complex, arena: complex) -> float:
    return max(-at.real, at.real - arena.real, -at.imag, at.imag - arena.imag)


def _unit(vector: complex) -> complex:
    return vector / (abs(vector) or 1)
