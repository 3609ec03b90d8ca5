"""A synthetic plate of worms that swim or crawl over each other, after Alonso and Kirkegaard."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from regpose.core.centre_lines import Shade, body_skeleton
from regpose.core.frames import Frames, Image
from regpose.core.geometry import Complexes, Floats, as_points
from regpose.core.tracks import Tracks
from regpose.errors import RegposeError
from regpose.simulation.worms import drawing as worms_drawing
from regpose.simulation.worms.motion import Gait, Undulation, moving_bodies

LENGTH_PX, FPS = 36.0, 20.0

_PLATE = 190.0
_AREA_PER_WORM = 1.7  # squared lengths
_CLUMPED_SHARE = 0.2


@dataclass(eq=False)
class Plate(Frames):
    """8-bit frames, each drawn when it is read."""

    bodies: Complexes  # (frames, worms, POINTS)
    beat_hz: Floats
    radii: Floats
    darkness: Floats
    translucency: float
    ground: Shade  # the debris
    lighting: Shade
    contrast: float  # the share of the light that a body takes; below 0, it adds light
    blur: float
    noise: float
    seed: int

    def __len__(self) -> int:
        return len(self.bodies)

    def original(self, index: int) -> Image:
        shade = self.ground.copy()
        looks = self.radii, self.darkness, self.translucency
        worms_drawing.draw_bodies(shade, self.bodies[index], *looks)
        light = self.lighting * (1 - self.contrast * cv2.GaussianBlur(shade, (0, 0), self.blur))
        rng = np.random.default_rng([self.seed, index])
        light += self.noise * rng.standard_normal(light.shape, np.float32)
        return light.clip(0, 255).round().astype(np.uint8)

    @cached_property
    def truth(self) -> Tracks:
        """A point is visible while it lies in the image."""
        points, names = as_points(self.bodies), range(1, self.bodies.shape[1] + 1)
        animals = [f"worm{number:04}" for number in names]
        truth = Tracks.from_labels(range(len(self)), points, body_skeleton(), animals)
        inside = (points >= -0.5) & (points < np.array(self.ground.shape[::-1]) - 0.5)
        return replace(truth, visible=inside.all(-1))


def simulate_worms(
    frames: int = 100,
    size: tuple[int, int] = (512, 512),
    *,
    worms: int | None = None,
    length: float = LENGTH_PX,
    width: float | None = None,
    gait: Gait = "both",
    fps: float = FPS,
    contrast: float = 0.45,
    blur: float = 0.7,
    noise: float = 4.0,
    debris: int | None = None,
    fibres: int = 0,
    rim: bool = False,
    light: bool = False,
    seed: int = 0,
) -> Plate:
    """Dark worms, or `light` ones, in an image of `size` (width, height). Lengths are in pixels.

    `length` and `width` are the usual worm's. `noise` is in grey levels. `fibres` and the plate's
    `rim` are still lines that are longer than a worm.
    """
    if frames < 1 or min(size) < length:
        raise RegposeError("A simulation needs a frame, and sides as long as a worm or longer.")
    rng, area, width = np.random.default_rng(seed), size[0] * size[1], width or length / 17
    count = round(area / length**2 / _AREA_PER_WORM) if worms is None else worms
    sizes = rng.uniform(0.72, 1.28, count)
    undulation = Undulation.drawn(rng, count, gait, fps)
    bodies = moving_bodies(undulation, length * sizes, frames)
    places, headings = _place_worms(rng, count, size, length)
    clouds = cv2.resize(rng.normal(1, 0.04, (2 + size[1] // 100, 2 + size[0] // 100)), size)
    plate = Plate(
        places[:, None] + headings[:, None] * bodies,
        undulation.frequency * fps,
        worms_drawing.body_radii(rng, width * sizes**0.5 * rng.uniform(0.85, 1.15, count)),
        rng.lognormal(0, rng.uniform(0.02, 0.25), count),
        rng.uniform(-0.3, 1.0, 1).clip(0).item(),
        worms_drawing.debris(rng, area // 4000 if debris is None else debris, size[::-1], width),
        (clouds * (_PLATE / 5 if light else _PLATE)).astype(np.float32),
        -5 * contrast if light else contrast,
        blur,
        noise,
        seed,
    )
    worms_drawing.draw_clutter(rng, plate.ground, fibres, rim, length, width)
    plate.fps = fps
    return plate


def _place_worms(
    rng: np.random.Generator, count: int, size: tuple[int, int], length: float
) -> tuple[Complexes, Complexes]:
    """Place worms at random positions and headings, with some clustering."""
    places = rng.uniform(-length / 4, np.add(size, length / 4), (count, 2)) @ [1, 1j]
    beside = rng.permutation(places) + rng.normal(0, length / 4, (count, 2)) @ [1, 1j]
    places = np.where(rng.random(count) < _CLUMPED_SHARE, beside, places)
    return places.astype(complex), np.exp(2j * np.pi * rng.random(count))
