"""A jointed mouse, seen from above.

A place on the body is (along, across) in body lengths: `along` runs from the snout at 0, past the
tail's base at 1, to its tip; `across` is to the animal's left. Truth and drawing both go through
`Mouse.place`, which is what makes the truth exact.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import PchipInterpolator

from regpose.core.skeleton import Skeleton
from regpose.simulation.mouse.walk import Trail, drift

NECK, TAIL_BASE, TAIL_TIP = 0.3, 1.0, 1.8
STRIDE = 0.75  # Body lengths walked in one cycle of the legs.

LANDMARKS = {
    "snout": (0.0, 0.0),
    "left_ear": (0.24, 0.13),
    "right_ear": (0.24, -0.13),
    "neck": (NECK, 0.0),
    "spine": (0.65, 0.0),
    "tail_base": (TAIL_BASE, 0.0),
    "tail_middle": (1.4, 0.0),
    "tail_tip": (TAIL_TIP, 0.0),
}
# Each paw's place at rest, and its share of a stride: diagonal pairs swing together.
PAWS = {
    "left_forepaw": (0.43, 0.205, 0.0),
    "right_forepaw": (0.43, -0.205, 0.5),
    "left_hindpaw": (0.82, 0.25, 0.5),
    "right_hindpaw": (0.82, -0.25, 0.0),
}
SKELETON = Skeleton(
    (*LANDMARKS, *PAWS),
    edges=(
        *(("snout", ear) for ear in ("left_ear", "right_ear")),
        *(("neck", part) for part in ("left_ear", "right_ear", "left_forepaw", "right_forepaw")),
        ("neck", "spine"),
        ("spine", "tail_base"),
        *(("tail_base", part) for part in ("left_hindpaw", "right_hindpaw", "tail_middle")),
        ("tail_middle", "tail_tip"),
    ),
    symmetries=tuple((f"left_{part}", f"right_{part}") for part in ("ear", "forepaw", "hindpaw")),
)

half_width = PchipInterpolator(
    [0.0, 0.03, 0.12, 0.22, 0.32, 0.45, 0.72, 0.88, 0.97, 1.02, 1.4, TAIL_TIP],
    [0.012, 0.036, 0.08, 0.115, 0.125, 0.15, 0.195, 0.165, 0.085, 0.028, 0.021, 0.011],
)

Points = NDArray[np.complex128]


class Mouse:
    """One animal through a whole video. Points are x + iy, in pixels."""

    def __init__(self, rng: np.random.Generator, trail: Trail, length: float) -> None:
        frames = len(trail) - 1
        self.length = length
        self._trail = trail
        self._walked = np.concatenate([[0], np.cumsum(np.abs(np.diff(trail)))]) / length
        self._head_turn = 0.5 * np.tanh(0.6 * drift(rng, frames, 4))
        self._stretch = 1 + 0.04 * drift(rng, frames, 6)
        self._tail_bend = 0.16 * drift(rng, frames, 9)

    def place(self, frame: Any, along: ArrayLike, across: ArrayLike = 0.0) -> Points:
        """Where places on the body are in the image. The arguments broadcast."""
        near = np.asarray(along, float)[..., None] + [-0.06, 0, 0.06]
        before, on, behind = np.moveaxis(self._midline(np.asarray(frame)[..., None], near), -1, 0)
        left = -1j * (before - behind) / np.abs(before - behind)
        return on + np.asarray(across) * self.length * left

    def paws(self, frame: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """(along, across) of the four paws, which swing with the distance walked."""
        along, across, share = np.array(list(PAWS.values())).T
        swing = np.sin(2 * np.pi * (self._walked[frame + 1] / STRIDE + share))
        return along + 0.06 * swing, across + np.zeros_like(swing)

    def keypoints(self, frames: NDArray[np.int64]) -> Points:
        """(frames, keypoints), in the skeleton's order."""
        frame = frames[:, None]
        along, across = np.array(list(LANDMARKS.values())).T
        return np.hstack([self.place(frame, along, across), self.place(frame, *self.paws(frame))])

    def covers(self, frames: NDArray[np.int64], points: Points) -> NDArray[np.bool_]:
        """Which of these (frames, n) points lie under the head or the trunk."""
        covered = np.zeros(points.shape, bool)
        for along in np.linspace(0.03, 0.85, 20):
            centre = self.place(frames[:, None], along)
            covered |= np.abs(points - centre) < 0.95 * half_width(along) * self.length
        return covered

    def _midline(self, frame: Any, along: NDArray[np.float64]) -> Points:
        """The trunk lies along the trail. The head turns on the neck, and the tail swings."""
        neck, base = self._on_trail(frame, NECK), self._on_trail(frame, TAIL_BASE)
        ahead = (neck - self._on_trail(frame, NECK + 0.1)) / 0.1
        head = neck + (NECK - along) * ahead * np.exp(1j * self._head_turn[frame])
        trunk = self._on_trail(frame, along)
        behind = (base - self._on_trail(frame, TAIL_BASE - 0.1)) / 0.1
        out = along - TAIL_BASE
        wave = 0.09 * np.sin(2 * np.pi * self._walked[frame + 1] / (2 * STRIDE) - 4 * out)
        swing = out * wave + out**2 * self._tail_bend[frame]
        tail = (trunk + base + out * behind) / 2 + 1j * behind * swing
        return np.where(along < NECK, head, np.where(along > TAIL_BASE, tail, trunk))

    def _on_trail(self, frame: Any, along: Any) -> Points:
        walked = self._walked[frame + 1] - (along - NECK) * self._stretch[frame]
        after = np.searchsorted(self._walked, walked).clip(1, len(self._walked) - 1)
        step = np.maximum(self._walked[after] - self._walked[after - 1], 1e-9)
        short = (self._walked[after] - walked) / step
        return self._trail[after] + short * (self._trail[after - 1] - self._trail[after])
