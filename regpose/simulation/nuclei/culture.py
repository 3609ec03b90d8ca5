"""Large textured nuclei in a dish: varied in size and brightness, wandering and dividing."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.spatial import KDTree

from regpose.core.frames import Frames, Image
from regpose.core.geometry import Floats, length
from regpose.core.tracks import Tracks
from regpose.errors import RegposeError
from regpose.postprocessing.lineage import daughter_name
from regpose.simulation.nuclei.cells import spaced_points

_BACKGROUND, _BRIGHTEST, _DIMMEST_SHARE = 100.0, 2000.0, 0.06  # photons
_TEXTURE_PX = 64  # the side of each nucleus's own pattern
_DAUGHTER_RADIUS, _SISTERS_APART = 0.75, 2.4  # of the mother's radius


@dataclass(eq=False)
class Culture(Frames):
    """16-bit photon counts, each frame drawn when it is read."""

    truth: Tracks
    """A cell has a position from its birth to its division. `cell1` has the daughter `cell1.1`."""
    axes: Floats  # (cells, 2, 2), from a unit disc to the nucleus
    brightness: Floats
    patterns: Floats  # (cells, side, side)
    shape: tuple[int, int]
    seed: int

    def __len__(self) -> int:
        return len(self.truth.frames)

    def original(self, index: int) -> Image:
        frame, light = range(len(self))[index], np.zeros(self.shape, np.float32)
        for cell in np.flatnonzero(self.truth.visible[frame, 0]):
            scaled = self.axes[cell] * 2 / _TEXTURE_PX
            shift = self.truth.positions[frame, 0, cell] - scaled.sum(1) * (_TEXTURE_PX - 1) / 2
            placed = cv2.warpAffine(self.patterns[cell], np.c_[scaled, shift], self.shape[::-1])
            light = np.maximum(light, self.brightness[cell] * placed)
        light = cv2.GaussianBlur(light.astype(np.float32), (0, 0), 1.0) + _BACKGROUND
        return np.random.default_rng([self.seed, frame]).poisson(light).astype(np.uint16)

    def labels(self, frame: int) -> Tracks:
        """The cells that exist on one frame, as labels."""
        here = self.truth.visible[frame, 0]
        names = np.array(self.truth.skeleton.keypoints)[here].tolist()
        return Tracks.from_labels([frame], self.truth.positions[[frame], 0][:, here], names)


def simulate_culture(
    frames: int = 20,
    size: tuple[int, int] = (512, 512),
    *,
    cells: int = 30,
    diameter: float = 28.0,
    step: float = 3.0,
    divisions: int = 0,
    texture: float = 0.5,
    seed: int = 0,
) -> Culture:
    """Nuclei in an image of `size` (width, height). Each takes its own random `step` a frame.

    Lengths are in pixels. `texture` is the speckle's standard deviation, as a share of the mean.
    """
    if min(size) < 3 * diameter or divisions > cells or (divisions and frames < 8):
        raise RegposeError(
            "A culture needs sides of three diameters or more. Divisions need eight frames, and "
            "a cell for each."
        )
    rng, low, high = np.random.default_rng(seed), diameter, np.subtract(size, diameter)
    total, names = cells + 2 * divisions, [f"cell{number + 1}" for number in range(cells)]
    radii = diameter / 2 * rng.uniform(0.8, 1.2, total)
    brightness = _BRIGHTEST * _DIMMEST_SHARE ** rng.random(total)
    positions = np.full((frames, total, 2), np.nan)
    positions[0, :cells] = spaced_points(
        lambda n: rng.uniform(low, high, (n, 2)), cells, 1.6 * diameter
    )
    times = rng.integers(3, max(frames - 3, 4), divisions)
    for frame in range(1, frames):
        now = positions[frame - 1] + rng.normal(0, step / 2**0.5, (total, 2))
        for mother in np.flatnonzero(times == frame):
            sisters, heading = cells + 2 * mother + np.arange(2), rng.uniform(0, np.pi)
            way = _SISTERS_APART / 2 * radii[mother] * np.array([np.cos(heading), np.sin(heading)])
            now[sisters], now[mother] = now[mother] + [way, -way], np.nan
            radii[sisters], brightness[sisters] = (
                _DAUGHTER_RADIUS * radii[mother],
                brightness[mother],
            )
        positions[frame] = _pushed_apart(now, radii).clip(low / 2, high + low / 2)
    names += [daughter_name(names[mother], n) for mother in range(divisions) for n in (1, 2)]
    truth = Tracks.from_labels(np.arange(frames), positions, names)
    truth = replace(truth, source=np.where(truth.visible, truth.source, 0).astype(np.uint8))
    patterns = np.array([_pattern(rng, texture) for _ in range(total)])
    return Culture(truth, _ellipses(rng, radii), brightness, patterns, size[::-1], seed)


def _pushed_apart(points: Floats, radii: Floats) -> Floats:
    alive = np.flatnonzero(np.isfinite(points[:, 0]))
    pairs = alive[KDTree(points[alive]).query_pairs(3 * radii.max(), output_type="ndarray")]
    ways = points[pairs[:, 0]] - points[pairs[:, 1]]
    overlap = (1.2 * radii[pairs].sum(1) / length(ways).clip(1e-6) - 1).clip(0)
    np.add.at(points, pairs[:, 0], ways * overlap[:, None] / 2)
    np.subtract.at(points, pairs[:, 1], ways * overlap[:, None] / 2)
    return points


def _ellipses(rng: np.random.Generator, radii: Floats) -> Floats:
    turn, stretch = rng.uniform(0, np.pi, len(radii)), rng.uniform(1, 1.25, len(radii))
    rotations = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]).T
    return rotations * (radii[:, None] * np.c_[stretch, 1 / stretch])[:, None]


def _pattern(rng: np.random.Generator, texture: float) -> Floats:
    """A speckled disc with a dark nucleolus."""
    y, x = (np.mgrid[:_TEXTURE_PX, :_TEXTURE_PX] + 0.5) * 2 / _TEXTURE_PX - 1
    speckle = cv2.GaussianBlur(rng.normal(size=x.shape), (0, 0), 1.5)
    hole = np.hypot(x - rng.uniform(-0.4, 0.4), y - rng.uniform(-0.4, 0.4)) < 0.2
    inside = np.exp(texture * speckle / speckle.std() - texture**2 / 2) * np.where(hole, 0.3, 1)
    return (inside * (np.hypot(x, y) < 1)).astype(np.float32)
