"""Paints simulated mice and their arena, in grey levels from 0 to 255."""

import cv2
import numpy as np
from numpy.typing import NDArray

from regpose.simulation.mouse.body import LANDMARKS, TAIL_BASE, TAIL_TIP, Mouse, Points, half_width

PreprocessedFrame = NDArray[np.float32]

SKIN = 135
_FINE = 3  # Mice are painted this many times finer than the video, then averaged.
_BITS = 4  # OpenCV takes coordinates as fixed-point numbers.
_TUFTS, _TONES = 420, 6


class _Canvas:
    """Grey and opacity over a box of the image."""

    def __init__(self, corner: complex, width: int, height: int) -> None:
        self._corner, self._size = corner, (width, height)
        self._pixels = np.zeros((height * _FINE, width * _FINE, 2), np.uint8)

    def fill(self, outline: Points, grey: float) -> None:
        cv2.fillPoly(self._pixels, [self._to_fixed_point(outline)], (grey, 255), shift=_BITS)

    def strokes(self, lines: Points, width: float, grey: float) -> None:
        thickness = max(1, round(width * _FINE))
        paths = list(self._to_fixed_point(lines))
        cv2.polylines(self._pixels, paths, False, (grey, 255), thickness, shift=_BITS)

    def discs(self, centres: Points, radius: float, grey: float) -> None:
        for x, y in self._to_fixed_point(centres).tolist():
            size = round(radius * _FINE * 2**_BITS)
            cv2.circle(self._pixels, (x, y), size, (grey, 255), cv2.FILLED, shift=_BITS)

    def lay_on(self, region: PreprocessedFrame, shadow_px: float) -> None:
        paint = cv2.resize(self._pixels, self._size, interpolation=cv2.INTER_AREA)
        opacity = paint[..., 1].astype(np.float32) / 255
        region *= (1 - 0.35 * cv2.GaussianBlur(opacity, (0, 0), shadow_px)) * (1 - opacity)
        region += paint[..., 0]

    def _to_fixed_point(self, points: Points) -> NDArray[np.int32]:
        fine = ((points - self._corner + 0.5 + 0.5j) * _FINE - (0.5 + 0.5j)) * 2**_BITS
        return np.stack([fine.real, fine.imag], -1).round().astype(np.int32)


class Coat:
    """One animal's appearance: its shade, and tufts of fur that move with its body."""

    def __init__(self, rng: np.random.Generator, shade: float) -> None:
        self._shade = shade
        along = rng.uniform(0.12, 0.92, _TUFTS)[:, None] + [0, 0.045]
        share = rng.uniform(-0.88, 0.88, (_TUFTS, 1))
        self._tufts = along, share * half_width(along)
        patches = np.sin(rng.uniform(12, 22) * along[:, 0] + 3 * share[:, 0] + rng.uniform(0, 6))
        light = 0.55 * (1 - share[:, 0] ** 2) + 0.2 * patches + rng.normal(0, 0.15, _TUFTS)
        self._tones = (light * _TONES).astype(int).clip(0, _TONES - 1)

    def paint(self, image: PreprocessedFrame, mouse: Mouse, frame: int) -> None:
        """Draw the mouse as it is on this frame onto a (y, x) image, in place."""
        midline = mouse.place(frame, np.linspace(0, TAIL_TIP, 12))
        reach = 0.45 * mouse.length
        height, width = image.shape
        left, right = np.clip([midline.real.min() - reach, midline.real.max() + reach], 0, width)
        top, bottom = np.clip([midline.imag.min() - reach, midline.imag.max() + reach], 0, height)
        region = image[int(top) : int(bottom), int(left) : int(right)]
        if not region.size:
            return
        canvas = _Canvas(complex(int(left), int(top)), region.shape[1], region.shape[0])
        self._legs(canvas, mouse, frame)
        self._tail(canvas, mouse, frame)
        self._trunk(canvas, mouse, frame)
        self._face(canvas, mouse, frame)
        canvas.lay_on(region, 0.05 * mouse.length)

    def _legs(self, canvas: _Canvas, mouse: Mouse, frame: int) -> None:
        along, across = mouse.paws(frame)
        paws = mouse.place(frame, along, across)
        hips = mouse.place(frame, np.array([0.47, 0.47, 0.8, 0.8]), 0.4 * across)
        canvas.strokes(np.stack([hips, paws], 1), 0.055 * mouse.length, self._shade + 10)
        canvas.discs(paws, 0.042 * mouse.length, SKIN - 50)
        canvas.discs(paws, 0.028 * mouse.length, SKIN + 25)

    def _tail(self, canvas: _Canvas, mouse: Mouse, frame: int) -> None:
        canvas.fill(_outline(mouse, frame, 0.95, TAIL_TIP), SKIN - 35)
        rings = np.linspace(TAIL_BASE + 0.1, TAIL_TIP - 0.1, 7)[:, None]
        ends = mouse.place(frame, rings, half_width(rings) * [-0.7, 0.7])
        canvas.strokes(ends, 0.02 * mouse.length, SKIN - 65)

    def _trunk(self, canvas: _Canvas, mouse: Mouse, frame: int) -> None:
        for layer, share in enumerate((1.0, 0.8, 0.55)):
            canvas.fill(_outline(mouse, frame, 0, TAIL_BASE, share), self._shade + 9 * layer)
        tufts = mouse.place(frame, *self._tufts)
        for tone in range(_TONES):
            grey = self._shade - 8 + 11 * tone
            canvas.strokes(tufts[self._tones == tone], 0.014 * mouse.length, grey)

    def _face(self, canvas: _Canvas, mouse: Mouse, frame: int) -> None:
        along, across = np.array([LANDMARKS["left_ear"], LANDMARKS["right_ear"]]).T
        ears = mouse.place(frame, along, across)
        canvas.discs(ears, 0.066 * mouse.length, self._shade - 5)
        canvas.discs(ears, 0.046 * mouse.length, SKIN - 10)
        canvas.discs(ears, 0.02 * mouse.length, SKIN - 55)
        canvas.discs(mouse.place(frame, [0.12, 0.12], [0.05, -0.05]), 0.018 * mouse.length, 5)
        canvas.discs(mouse.place(frame, [0.012]), 0.024 * mouse.length, SKIN - 25)


def _outline(mouse: Mouse, frame: int, start: float, stop: float, share: float = 1.0) -> Points:
    along = np.linspace(start, stop, 36)
    left, right = mouse.place(frame, along, share * half_width(along) * [[1], [-1]])
    return np.concatenate([left, right[::-1]])


def paint_floor(
    rng: np.random.Generator, width: int, height: int, body_px: float
) -> PreprocessedFrame:
    """Unevenly lit and mottled, with droppings for a tracker to mistake for body parts."""
    x, y = np.meshgrid(np.linspace(-1, 1, width), np.linspace(-1, 1, height))
    floor = 208 - 22 * (x**2 + y**2) + 7 * x
    for blur, depth in ((0.3 * body_px, 4), (1, 2.5)):
        mottle = cv2.GaussianBlur(rng.normal(size=floor.shape), (0, 0), blur)
        floor += depth * mottle / mottle.std()
    grey = floor.clip(0, 255).astype(np.uint8)
    for _ in range(7):
        centre = rng.uniform((0, 0), (width, height))
        box = centre.tolist(), (0.07 * body_px, 0.035 * body_px), rng.uniform(0, 180)
        cv2.ellipse(grey, box, (rng.uniform(70, 120),), cv2.FILLED, cv2.LINE_AA)
    return grey.astype(np.float32)


def paint_roof(width: int, height: int) -> PreprocessedFrame:
    """A shelter's ribbed roof."""
    roof = np.tile(150 + 8 * np.sin(np.arange(width, dtype=np.float32) / 1.5), (height, 1))
    roof[[0, -1]] = roof[:, [0, -1]] = 110
    return roof
