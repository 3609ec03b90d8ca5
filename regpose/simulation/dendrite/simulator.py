"""A synthetic calcium video of sensory neurons in a crawling larva, with every node's true place.

It has what Gulyanon (2017) reports of real ones: motions of 10 to 20 frames, blur while the animal
moves, branches that go dark, and a soma that stays bright.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from regpose.core.frames import Frames, Image
from regpose.core.geometry import Complexes, Floats, as_complex, as_points
from regpose.core.tracks import Tracks
from regpose.core.trees import ROOT, Tree, evenly_spaced
from regpose.errors import RegposeError
from regpose.simulation.dendrite.arbor import SOMA_RADIUS, grow_arbor

FPS = 10.0
SMALLEST_SIDE = 64
_BACKGROUND, _SOMA, _WIDTH = 40.0, 160.0, 1.1
_INK_STEP = 0.5


@dataclass(frozen=True, eq=False)
class DendriteSimulation:
    """A synthetic video, its true nodes, and each branch's (frames, branches) activity."""

    frames: Frames
    """16-bit frames, each drawn when it is read."""
    truth: Tracks
    """Every node on every frame, named from 1 as in an SWC file."""
    activity: Floats
    """(frames, branches): how bright each of the tree's branches is, from 0 to 1."""
    traced_frame: int

    @property
    def tree(self) -> Tree:
        """The topology of the simulated neurons."""
        return Tree.of(self.truth.skeleton)

    def trace(self, *frames: int) -> Tracks:
        """The truth of these frames as labels."""
        return self.truth.on_frames(sorted(frames))


def simulate_dendrite(
    frames: int = 100,
    size: tuple[int, int] = (512, 192),
    *,
    neurons: int = 1,
    contrast: float = 6.0,
    squeeze: float = 0.3,
    traced_frame: int = 0,
    seed: int = 0,
) -> DendriteSimulation:
    """Neurons side by side in an image of `size` (width, height), whose x is the body's axis.

    `contrast` is a lit branch's height over the noise, and `squeeze` the most that a contraction
    takes off the body's length. Every branch is lit on `traced_frame`.
    """
    if frames < 1 or neurons < 1 or min(size[0] / neurons, size[1]) < SMALLEST_SIDE:
        raise RegposeError(
            f"A simulation needs a frame, a neuron, and {SMALLEST_SIDE} × {SMALLEST_SIDE} pixels "
            "for each neuron."
        )
    if not 0 <= traced_frame < frames:
        raise RegposeError(f"The traced frame is {traced_frame}. Choose 0 to {frames - 1}.")
    rng = np.random.default_rng(seed)
    reach = min(0.42 * size[1], 0.4 * size[0] / neurons)
    tree, rest = _neurons(rng, neurons, reach, complex(*size) / 2)
    larva = _Larva(rng, frames, reach, squeeze, complex(*size) / 2)
    poses = np.array([larva.moved(rest, frame) for frame in range(frames)])
    activity = _activity(rng, frames, len(tree.branches), traced_frame)
    skeleton = tree.skeleton([str(node + 1) for node in range(len(tree))])
    truth = Tracks.from_labels(np.arange(frames), as_points(poses), skeleton)
    video = _SimulatedFrames(size, tree, rest, larva, activity, contrast, seed)
    return DendriteSimulation(video, truth, activity, traced_frame)


def _neurons(
    rng: np.random.Generator, count: int, reach: float, centre: complex
) -> tuple[Tree, Complexes]:
    """Near enough for the tips of neighbours to cross."""
    trees, arbors = zip(*(grow_arbor(rng, reach) for _ in range(count)), strict=True)
    somas = centre + 1.5 * reach * (np.arange(count) - (count - 1) / 2)
    return Tree.forest(trees), np.concatenate(list(map(np.add, somas, arbors)))


def _activity(rng: np.random.Generator, frames: int, branches: int, lit_on: int) -> Floats:
    """Each branch is dark for about a third of the time, some ten frames at a go."""
    drive = gaussian_filter1d(rng.normal(size=(frames + 40, branches)), 4, axis=0)[20:-20] / 0.266
    drive += 5 * np.exp(-0.5 * ((np.arange(frames) - lit_on) / 2) ** 2)[:, None]
    return expit(4 * (drive + 0.3))


class _Larva:
    """The body wall: waves of contraction run along it, with rests between them."""

    def __init__(
        self, rng: np.random.Generator, frames: int, reach: float, squeeze: float, centre: complex
    ) -> None:
        self._reach, self._squeeze, self._centre = reach, squeeze, centre
        lengths = rng.uniform(10, 20, frames // 10 + 2)
        pauses = rng.uniform(3, 12, len(lengths))
        ends = np.cumsum(np.stack([pauses, lengths], -1))
        self._phase = np.interp(np.arange(frames), ends, (np.arange(len(ends)) + 1) // 2)
        self._sway = rng.uniform(0, 2 * np.pi, 3)
        self._folds = rng.uniform(2, 5, 6) / reach * np.exp(2j * np.pi * rng.random(6))
        self._fold_sizes = reach * squeeze / 20 * as_complex(rng.normal(0, 1, (6, 2)))

    def effort(self, frame: int) -> float:
        """From 0 at rest to 1 in the middle of a contraction."""
        return float(np.sin(np.pi * self._phase[frame]) ** 2)

    def moved(self, rest: Complexes, frame: int) -> Complexes:
        points, phase, effort = rest - self._centre, self._phase[frame], self.effort(frame)
        wavelength = 6 * self._reach
        wave = 2 * np.pi * ((points.real + 0.3 * points.imag) / wavelength + phase % 1 - 0.5)
        along = -self._squeeze * wavelength / (2 * np.pi) * np.sin(wave)
        across = 0.3 * self._squeeze * points.imag * np.cos(wave)
        folds = np.sin((points[:, None] * self._folds.conj()).real + phase) @ self._fold_sizes
        x, y, turn = np.sin(np.array([1.1, 0.7, 0.5]) * phase + self._sway) - np.sin(self._sway)
        bent = (points + effort * (along + 1j * across + folds)) * np.exp(0.08j * turn)
        return self._centre + bent + self._reach * (0.12 * x + 0.04j * y)


class _SimulatedFrames(Frames):
    fps = FPS

    def __init__(
        self,
        size: tuple[int, int],
        tree: Tree,
        rest: Complexes,
        larva: _Larva,
        activity: Floats,
        contrast: float,
        seed: int,
    ) -> None:
        lines = [evenly_spaced(as_points(rest[branch]), _INK_STEP) for branch in tree.branches]
        self._ink = as_complex(np.concatenate(lines))
        self._branch = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        self._somas, self._larva, self._activity = rest[tree.parents == ROOT], larva, activity
        self._shape, self._seed = size[::-1], seed
        self._ink_light = contrast * _BACKGROUND**0.5 * _INK_STEP * (2 * np.pi) ** 0.5 * _WIDTH
        clouds = np.random.default_rng([seed, 0]).normal(0, 0.15, (size[1] // 24, size[0] // 24))
        self._tissue = _BACKGROUND * np.exp(cv2.resize(clouds, size, interpolation=cv2.INTER_CUBIC))

    def __len__(self) -> int:
        return len(self._activity)

    def original(self, index: int) -> Image:
        light = self._ink_light * self._activity[index, self._branch]
        neurons = _rasterise(self._larva.moved(self._ink, index), light, self._shape)
        y, x = np.ogrid[: self._shape[0], : self._shape[1]]
        for soma in self._larva.moved(self._somas, index):
            neurons += _SOMA * (SOMA_RADIUS + 0.5 - np.hypot(x - soma.real, y - soma.imag)).clip(
                0, 1
            )
        blurred = cv2.GaussianBlur(neurons, (0, 0), _WIDTH + 0.5 * self._larva.effort(index))
        rng = np.random.default_rng([self._seed, 1, index])
        return rng.poisson(self._tissue + blurred).astype(np.uint16)


def _rasterise(points: Complexes, light: Floats, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Each point's light, shared among the four pixels around it."""
    canvas = np.zeros(shape)
    for corner in (0, 1, 1j, 1 + 1j):
        x, y = np.floor(as_points(points + corner)).astype(int).T
        share = (1 - abs(x - points.real)) * (1 - abs(y - points.imag))
        inside = (x >= 0) & (x < shape[1]) & (y >= 0) & (y < shape[0])
        np.add.at(canvas, (y[inside], x[inside]), (share * light)[inside])
    return canvas
