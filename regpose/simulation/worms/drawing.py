"""Worms and debris as shade, from 0 for the bare plate to about 1 in the middle of a body."""

import numba
import numpy as np

from regpose.core.centre_lines import POINTS, Shade
from regpose.core.geometry import Complexes, Floats


def body_radii(rng: np.random.Generator, widths: Floats) -> Floats:
    """(worms, POINTS). One video's worms taper alike, from nearly a rod to a spindle."""
    bluntness, tip = rng.uniform(2, 7), rng.uniform(0.1, 0.65)
    along = np.linspace(0, 1, POINTS) ** rng.uniform(0.8, 1.25, (len(widths), 1))
    return widths[:, None] / 2 * (tip + (1 - tip) * (1 - abs(2 * along - 1) ** bluntness) ** 0.8)


def debris(rng: np.random.Generator, count: int, shape: tuple[int, ...], width: float) -> Shade:
    """Specks, crumbs and the rings of bubbles, for worms of this width."""
    shade = np.zeros(shape, np.float32)
    places = rng.uniform(0, shape[1], (count, 1)) + 1j * rng.uniform(0, shape[0], (count, 1))
    sizes = width * rng.lognormal(-1.1, 0.6, (count, 1))
    rings = rng.random((count, 1)) < 0.04
    round_trip = width * rng.uniform(0.8, 3, (count, 1)) * np.exp(np.linspace(0, 2j * np.pi, 13))
    crumbs = sizes * (rng.normal(0, 0.4, (count, 13, 2)) @ [1, 1j]).cumsum(1)
    outlines = places + np.where(rings, round_trip, crumbs)
    darkness = rng.lognormal(-1.2, 0.9, count).clip(max=2)
    draw_bodies(shade, outlines, sizes.repeat(13, 1), darkness, 0.0)
    return shade


def draw_clutter(
    rng: np.random.Generator, shade: Shade, fibres: int, rim: bool, length: float, width: float
) -> None:
    """Add wavy fibres of three worms' lengths, and two arcs across a corner."""
    high, wide = shade.shape
    headings = rng.uniform(0, 7, (fibres, 1)) + rng.normal(0, 0.25, (fibres, 40)).cumsum(1)
    starts = rng.uniform(0, wide, (fibres, 1)) + 1j * rng.uniform(0, high, (fibres, 1))
    lines = starts + 3 * length / 40 * np.exp(1j * headings).cumsum(1)
    arc = np.exp(1j * np.linspace(0, np.pi / 2, 40)) * np.hypot(high, wide)
    lines = np.concatenate(
        [lines, np.outer([0.85, 0.85 + 4 * width / abs(arc[0])][: 2 * rim], arc)]
    )
    draw_bodies(shade, lines, np.full(lines.shape, width / 2), rng.uniform(0.7, 1, len(lines)), 0.0)


@numba.njit(cache=True, nogil=True, fastmath=True)
def draw_bodies(
    shade: Shade, bodies: Complexes, radii: Floats, darkness: Floats, translucency: float
) -> None:
    """Add (bodies, points) lines. Where two cross, `translucency` of the fainter one shows."""
    high, wide = shade.shape
    for n in range(len(bodies)):
        x, y, reach = bodies[n].real, bodies[n].imag, radii[n].max() + 1
        left, right = max(int(x.min() - reach), 0), min(int(x.max() + reach) + 1, wide)
        top, bottom = max(int(y.min() - reach), 0), min(int(y.max() + reach) + 1, high)
        if left >= right or top >= bottom:
            continue
        own = np.zeros((bottom - top, right - left), np.float32)
        for k in range(len(x) - 1):
            _draw_segment(own, bodies[n, k : k + 2] - complex(left, top), radii[n, k : k + 2])
        for row in range(top, bottom):
            for column in range(left, right):
                new, old = darkness[n] * own[row - top, column - left], shade[row, column]
                shade[row, column] = max(new, old) + translucency * min(new, old)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _draw_segment(cover: Shade, ends: Complexes, radii: Floats) -> None:
    a, b, reach = ends[0], ends[1], max(radii[0], radii[1]) + 1
    dx, dy = b.real - a.real, b.imag - a.imag
    inverse = 1 / (dx * dx + dy * dy + 1e-9)
    top, bottom = int(min(a.imag, b.imag) - reach), int(max(a.imag, b.imag) + reach) + 1
    left, right = int(min(a.real, b.real) - reach), int(max(a.real, b.real) + reach) + 1
    for row in range(max(top, 0), min(bottom, cover.shape[0])):
        for column in range(max(left, 0), min(right, cover.shape[1])):
            x, y = column - a.real, row - a.imag
            share = min(max((x * dx + y * dy) * inverse, 0.0), 1.0)
            radius = radii[0] + share * (radii[1] - radii[0])
            inside = radius + 0.5 - np.sqrt((x - share * dx) ** 2 + (y - share * dy) ** 2)
            cover[row, column] = max(cover[row, column], min(inside, 2 * radius, 1.0))
