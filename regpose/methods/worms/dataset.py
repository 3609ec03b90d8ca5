"""Training clips, simulated as they are needed. A step's batch depends only on its number."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch

from regpose.core.centre_lines import POINTS
from regpose.core.geometry import Floats, as_points
from regpose.methods.worms.losses import Batch
from regpose.methods.worms.shading import CLIP, above_plate, clip_around
from regpose.simulation.worms.motion import Gait
from regpose.simulation.worms.simulator import FPS, LENGTH_PX, Plate, simulate_worms

_SIDE, _CLIPS = 112, 6
_MOST_WORMS = 2.9  # in a square as wide as one is long
_AT_AN_END = 0.08  # the share of clips that are mirrored in time, as at a video's ends
_FAR_AWAY = -200.0
_GAITS: tuple[Gait, ...] = ("swim", "crawl", "both")


@dataclass(frozen=True)
class TrainingConfig:
    """The worms to simulate, and the number of training steps."""

    steps: int = 8000
    length: float = LENGTH_PX
    width: float = 2.1
    fps: float = FPS
    seed: int = 0

    def batch(self, step: int) -> Batch:
        """Simulating is slow, so each clip serves twice: once transposed and run backward."""
        clips, lines = _simulate_batch(self, step // 2)
        return Batch(clips.mT.flip(1), lines.flip(2, 4)) if step % 2 else Batch(clips, lines)

    def shapes(self) -> torch.Tensor:
        """(lines, POINTS, xy), for the PCA."""
        plate = simulate_worms(1, worms=5000, length=self.length, seed=self.seed)
        return torch.from_numpy(as_points(plate.bodies[0]))

    def example(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Simulate a (CLIP, y, x) clip, and the (worms, 3, POINTS, xy) lines around its middle."""
        plate = self._plate(rng)
        middle = int(rng.integers(CLIP)) if rng.random() < _AT_AN_END else CLIP // 2
        frames = clip_around(middle, CLIP)
        clip = np.array([above_plate(255 - plate.original(frame)) for frame in frames])
        # The peak contrast of a blurred body, perturbed as an estimate from real video would be.
        height = np.tanh(0.8 * plate.radii.max(1).mean() / np.hypot(plate.blur, 0.3))
        clip /= plate.lighting.mean() * plate.contrast * height * rng.lognormal(0, 0.18)
        return clip, as_points(plate.bodies[frames[CLIP // 2 - 1 : CLIP // 2 + 2]]).swapaxes(0, 1)

    def _plate(self, rng: np.random.Generator) -> Plate:
        length, contrast = self.length * rng.uniform(0.85, 1.17), rng.uniform(0.2, 0.55)
        return simulate_worms(
            CLIP,
            (_SIDE, _SIDE),
            worms=2 + round(rng.uniform(0.25, 1) * _MOST_WORMS * (_SIDE / self.length) ** 2),
            length=length,
            width=self.width * rng.uniform(0.6, 1.45),
            gait=_GAITS[rng.integers(len(_GAITS))],
            fps=self.fps,
            contrast=contrast,
            blur=rng.uniform(0.4, 1.1),
            noise=contrast * 18 * 5 ** -rng.random(),
            debris=int(rng.exponential(10)),
            seed=int(rng.integers(2**62)),
        )


@lru_cache(maxsize=1)
def _simulate_batch(config: TrainingConfig, number: int) -> Batch:
    rng = np.random.default_rng([config.seed, number])
    clips, lines = zip(*(config.example(rng) for _ in range(_CLIPS)), strict=True)
    padded = np.full((_CLIPS, max(map(len, lines)), 3, POINTS, 2), _FAR_AWAY, np.float32)
    for row, own in zip(padded, lines, strict=True):
        row[: len(own)] = own
    return Batch(torch.from_numpy(np.array(clips, np.float32)), torch.from_numpy(padded))
