"""A synthetic whole-brain recording of a crawling worm: volumes, detections and their truth."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from regpose.core.detections import Detections
from regpose.core.frames import Frames, Image
from regpose.core.geometry import Floats, Indices
from regpose.core.tracks import Tracks
from regpose.simulation.worm_head.body import NOSE, RADIUS, TAIL, anatomy, drift, postures

VOXEL_UM = np.array([0.7, 0.7, 1.4])
SIZE = np.array([256, 256, 32])  # x, y, z
VOLUMES_A_SECOND = 6.0

_BEHAVIOUR_UM, _BEHAVIOUR_PX = 4.0, 240
_NUCLEUS_UM = np.array([1.05, 1.05, 1.5])  # the standard deviation of its image
_JITTER_UM = np.array([0.55, 0.55, 0.7])
_MERGED_UM = 2.4
_GRANULES = 40
_DETECTIONS = 80, 150


class WormHead:
    """One animal through time. Positions are in voxels."""

    def __init__(
        self, volumes: int = 120, cells: int = 140, seed: int = 0, harshness: float = 1.0
    ) -> None:
        random = np.random.default_rng(seed)
        self.seed = seed
        self.straight = anatomy(cells, random)
        self.postures = postures(volumes, harshness, random)
        self.red = 110 * random.lognormal(0, 0.45, cells)
        self.activity = np.exp(0.5 * drift(volumes, cells, random, 0.95))
        """(volumes, cells): the true ratio of green to red."""
        # The stage follows the head, but not exactly.
        self._centres = (SIZE - 1) / 2 + drift(volumes, 3, random) * [5, 5, 0.8]
        self._gut = random.normal([-62, 4, 0], [14, 4, 5], (_GRANULES, 3))
        jitter = harshness * _JITTER_UM * random.normal(size=(volumes, cells, 3))
        self.positions = np.array(
            [self.place(t, self.straight + by) for t, by in enumerate(jitter)]
        )

    def place(self, volume: int, straight: Floats) -> Floats:
        """Map (points, 3) from the straight worm, in micrometres, to one volume's voxels."""
        return self.postures[volume].place(straight) / VOXEL_UM + self._centres[volume]

    @property
    def truth(self) -> Tracks:
        """Every cell's true position in every volume."""
        names = [f"cell{number:03}" for number in range(1, len(self.red) + 1)]
        return Tracks.from_labels(np.arange(len(self.positions)), self.positions, names)

    @property
    def landmarks(self) -> list[tuple[float, float, float, float]]:
        """Three places, each as x and y in the behaviour video and then in the volumes."""
        corners = np.array([[0.0, 0.0], [SIZE[0], 0], [0, SIZE[1]]])
        return [tuple(row) for row in np.c_[_in_behaviour(corners), corners].round(3).tolist()]

    def detections(self) -> tuple[Detections, Indices]:
        """What a segmentation might give, and each point's cell, or -1 for a false one."""
        found = [self._detect(volume) for volume in range(len(self.positions))]
        points, cells = map(np.concatenate, zip(*found, strict=True))
        frames = np.repeat(np.arange(len(found)), [len(each) for each, _ in found])
        return Detections(frames, points), cells

    def _detect(self, volume: int) -> tuple[Floats, Indices]:
        """Dim cells are missed most, close ones merge, and the false lie in the head or the gut."""
        random = np.random.default_rng([self.seed, volume, 1])
        points, cells = self.positions[volume].copy(), len(self.red)
        seen = np.log(self.red) + random.normal(0, 0.6, cells)
        for kept, lost in KDTree(points * VOXEL_UM).query_pairs(_MERGED_UM):
            points[kept], seen[lost] = (points[kept] + points[lost]) / 2, -np.inf
        count = round(random.triangular(_DETECTIONS[0], 125, _DETECTIONS[1]) * cells / 140)
        true = np.argsort(-seen)[: round(count * random.uniform(0.82, 0.94))]
        true = true[np.isfinite(seen[true])]
        near = random.choice(np.r_[self.straight, self._gut, self._gut], count - len(true))
        false = self.place(volume, near + random.normal(0, 3.5, near.shape))
        order = random.permutation(count)
        return np.r_[points[true], false][order], np.r_[true, np.full(len(false), -1)][order]

    def volume(self, index: int) -> NDArray[np.uint16]:
        """(z, y, x, red green), with a glowing body and gut, and shot noise."""
        random = np.random.default_rng([self.seed, index, 2])
        red = self.red * random.lognormal(0, 0.12, len(self.red))
        light = np.zeros((*SIZE[::-1], 2), np.float32)
        colours = red[:, None] * np.c_[np.ones(len(red)), self.activity[index]]
        _add_blobs(light, self.positions[index], _NUCLEUS_UM, colours)
        granules = self.place(index, self._gut + random.normal(0, 2.5, self._gut.shape))
        _add_blobs(light, granules, 1.3 * _NUCLEUS_UM, random.uniform(5, 30, (_GRANULES, 2)))
        body = self.place(index, np.linspace([-100, 0, 0], [70, 0, 0], 12))
        _add_blobs(light, body, np.full(3, 0.6 * RADIUS), np.full((len(body), 2), 8.0))
        light += 6
        light += np.sqrt(light) * random.standard_normal(light.shape, np.float32)
        return light.clip(0).round().astype(np.uint16)

    def behaviour(self, index: int) -> NDArray[np.uint8]:
        """The whole animal in a dark field, at low magnification."""
        along = np.arange(TAIL + 20, NOSE - 5, 2)
        line = _in_behaviour(self.place(index, along[:, None] * [1, 0, 0])[:, :2])
        radii = np.interp(along, [TAIL, -300, -40, NOSE], [4, 22, 20, 8]) / _BEHAVIOUR_UM
        image = np.full((_BEHAVIOUR_PX, _BEHAVIOUR_PX), 20, np.uint8)
        for centre, radius in zip((16 * line).astype(int).tolist(), 16 * radii, strict=True):
            cv2.circle(image, centre, int(radius), (170,), -1, cv2.LINE_AA, 4)
        noise = np.random.default_rng([self.seed, index, 3]).normal(0, 6, image.shape)
        return (image + noise).clip(0, 255).astype(np.uint8)


@dataclass(eq=False)
class Volumes(Frames):
    """The simulated worm's red and green volumes, each drawn when it is read."""

    worm: WormHead
    ndim = 3
    fps = VOLUMES_A_SECOND
    voxel_size = tuple(VOXEL_UM.tolist())

    def __len__(self) -> int:
        return len(self.worm.positions)

    def original(self, index: int) -> Image:
        return self.worm.volume(index)


@dataclass(eq=False)
class BehaviourVideo(Frames):
    """The simulated video of the whole worm, at low magnification."""

    worm: WormHead
    fps = VOLUMES_A_SECOND

    def __len__(self) -> int:
        return len(self.worm.positions)

    def original(self, index: int) -> Image:
        return self.worm.behaviour(index)


def _in_behaviour(pixels: Floats) -> Floats:
    """The behaviour camera sees the plate from the other side, so its image is mirrored."""
    return (pixels - SIZE[:2] / 2) * VOXEL_UM[:2] / _BEHAVIOUR_UM * [-1, 1] + _BEHAVIOUR_PX / 2


def _add_blobs(light: Floats, centres: Floats, width_um: Floats, colours: Floats) -> None:
    widths = width_um / VOXEL_UM
    for centre, colour in zip(centres, colours.astype(np.float32), strict=True):
        low, high = np.clip([centre - 3 * widths, centre + 3 * widths + 1], 0, SIZE).astype(int)
        x, y, z = (
            np.exp(-0.5 * ((np.arange(a, b) - middle) / width) ** 2, dtype=np.float32)
            for a, b, middle, width in zip(low, high, centre, widths, strict=True)
        )
        patch = light[low[2] : high[2], low[1] : high[1], low[0] : high[0]]
        patch += (z[:, None, None] * y[:, None] * x)[..., None] * colour
