"""A synthetic video of mice in an open field, with the exact place of every keypoint."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from regpose.core.frames import Frames, Image
from regpose.core.tracks import Source, Tracks
from regpose.errors import RegposeError
from regpose.simulation.mouse.body import SKELETON, Mouse
from regpose.simulation.mouse.drawing import Coat, PreprocessedFrame, paint_floor, paint_roof
from regpose.simulation.mouse.walk import USUAL_HABITS, Habits, walk

FPS = 30.0
SMALLEST_SIDE = 64
_SENSOR_NOISE = 2.0

Shelter = tuple[slice, slice]
"""Rows and columns of the image."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """A synthetic video, its true keypoints, and the length of a mouse in pixels."""

    frames: Frames
    """Grey frames, each drawn when it is read."""
    truth: Tracks
    """Every point's position, hidden or not. An animal is unknown before it is first seen, and
    after it is last seen."""
    body_px: float
    """From snout to tail base."""

    def array(self) -> NDArray[np.uint8]:
        """The whole video, as (frames, y, x)."""
        return np.stack(list(self.frames.read(range(len(self.frames)))))

    def labels(self, count: int = 10) -> Tracks:
        """The truth as labels on evenly spread frames: what cannot be seen has no position."""
        seen = np.flatnonzero(self.truth.visible.any((1, 2)))
        if not seen.size:
            raise RegposeError("No mouse comes into sight, so none can be labelled. Add frames.")
        rows = np.unique(seen[((np.arange(count) + 0.5) * len(seen) / count).astype(int)])
        truth = self.truth.take(rows)
        positions = np.where(truth.visible[..., None], truth.positions, np.nan)
        return Tracks.from_labels(truth.frames, positions, truth.skeleton, truth.individuals)


def simulate_mouse(
    frames: int = 300,
    size: tuple[int, int] = (320, 240),
    *,
    animals: int = 1,
    shelter: bool = False,
    enters_late: bool = False,
    leaves: bool = False,
    seed: int = 0,
    habits: Habits = USUAL_HABITS,
    body_share: float = 0.24,
) -> Simulation:
    """Mice seen from above, in an image of `size` (width, height).

    Several animals differ in size and shade, and pass close to each other. `shelter` adds a roof
    that they walk under. The last animal `enters_late`, after a quarter of the video, or `leaves`
    for good in its last third. The seed changes the walk and the floor; each animal keeps its look,
    so that videos with different seeds are like recordings of the same mice. `body_share` is
    a lone mouse's length against the image's shorter side.
    """
    if frames < 1 or animals < 1 or min(size) < SMALLEST_SIDE:
        raise RegposeError(
            f"A simulation needs a frame, an animal, and sides of {SMALLEST_SIDE} pixels or more."
        )
    rng = np.random.default_rng(seed)
    width, height = size
    body_px = body_share * min(size) / max(1, animals / 2) ** 0.5
    arena = complex(width, height) / body_px
    den = complex(0.36 * arena.real, 0.42 * arena.imag) if shelter else None
    trails = walk(
        rng,
        frames,
        arena,
        animals,
        shelter=den,
        enters_late=enters_late,
        leaves=leaves,
        habits=habits,
    )
    grades = np.linspace(0, 1, animals)
    mice = [
        Mouse(rng, trail * body_px, body_px * (1 - 0.1 * grade))
        for trail, grade in zip(trails, grades, strict=True)
    ]
    coats = [Coat(np.random.default_rng(n), 32 + 26 * grade) for n, grade in enumerate(grades)]
    roof = None if den is None else _square(den * body_px, 0.4 * body_px)
    floor = paint_floor(rng, width, height, body_px)
    video = _SimulatedFrames(frames, floor, list(zip(mice, coats, strict=True)), roof, seed)
    return Simulation(video, _truth(mice, frames, size, roof), body_px)


@dataclass(eq=False)
class _SimulatedFrames(Frames):
    count: int
    floor: PreprocessedFrame
    animals: list[tuple[Mouse, Coat]]
    shelter: Shelter | None
    seed: int
    fps: float | None = FPS

    def __len__(self) -> int:
        return self.count

    def original(self, index: int) -> Image:
        frame = range(self.count)[index]
        image = self.floor.copy()
        for mouse, coat in self.animals:
            coat.paint(image, mouse, frame)
        if self.shelter:
            image[self.shelter] = paint_roof(*image[self.shelter].shape[::-1])
        noise = np.random.default_rng([self.seed, frame]).standard_normal(image.shape, np.float32)
        return (image + _SENSOR_NOISE * noise).round().clip(0, 255).astype(np.uint8)


def _square(centre: complex, half: float) -> Shelter:
    rows, columns = (slice(round(c - half), round(c + half)) for c in (centre.imag, centre.real))
    return rows, columns


def _truth(mice: list[Mouse], count: int, size: tuple[int, int], shelter: Shelter | None) -> Tracks:
    frames = np.arange(count)
    points = np.stack([mouse.keypoints(frames) for mouse in mice], 1)
    visible = _within(points, slice(0, size[1]), slice(0, size[0]))
    if shelter:
        visible &= ~_within(points, *shelter)
    for below in range(len(mice)):
        for above in mice[below + 1 :]:
            visible[:, below] &= ~above.covers(frames, points[:, below])
    seen = visible.sum(-1) > 0
    present = np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1]
    names = [f"mouse{number + 1}" for number in range(len(mice))] if len(mice) > 1 else [""]
    truth = Tracks.from_labels(frames, np.stack([points.real, points.imag], -1), SKELETON, names)
    truth.positions[~present] = np.nan
    truth.confidence[~present] = 0
    truth.source[~present] = Source.UNKNOWN
    return replace(truth, visible=visible)


def _within(points: NDArray[np.complex128], rows: slice, columns: slice) -> NDArray[np.bool_]:
    x, y = points.real + 0.5, points.imag + 0.5
    return (columns.start <= x) & (x < columns.stop) & (rows.start <= y) & (y < rows.stop)
