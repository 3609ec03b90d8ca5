"""The soma, found by the circle Hough transform."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from regpose.core.frames import Image
from regpose.core.geometry import Complexes, Floats
from regpose.imaging.filters import vertex
from regpose.methods.dendrites.ridges import crop_around

_RADII = np.geomspace(2.2, 18, 16)  # in widths of a dendrite's Gaussian
_FAINTEST = 0.25  # of the traced soma's votes
_MOST_CANDIDATES = 12
_LONGEST = 2.2  # radii, to the ends of an oval soma
_RIM = np.exp(2j * np.pi * np.arange(24) / 24)


@dataclass(frozen=True)
class Soma:
    """A soma as it looks on the traced frame."""

    centre: complex
    radius: float
    votes: float

    def candidates(self, image: Image, near: complex, reach: float) -> tuple[Complexes, Floats]:
        """Circles of this size, the best first, and their votes as a share of ours."""
        centres, votes = _circles(image, near, reach, self.radius)
        kept = np.flatnonzero(votes > _FAINTEST * self.votes)[:_MOST_CANDIDATES]
        return centres[kept], votes[kept] / self.votes


def find_soma(image: Image, root: complex, sigma: float) -> Soma | None:
    """The bright disc that a trace's root lies in or on, if there is one."""
    found = []
    for radius in (sigma * _RADII).tolist():
        centres, votes = _circles(image, root, radius + 2 * sigma, radius)
        found += [
            Soma(complex(c), radius, float(v)) for c, v in zip(centres[:1], votes, strict=False)
        ]
    best = max(found, key=lambda soma: soma.votes, default=None)
    return best if best and _is_round(image, best) else None


def _circles(image: Image, near: complex, reach: float, radius: float) -> tuple[Complexes, Floats]:
    """The accumulator's peaks within reach, between pixels, the highest first."""
    part, corner = crop_around(image, np.array([near]), reach + 2 * radius)
    votes = cv2.filter2D(part, cv2.CV_32F, _annulus(radius))
    peaks = (votes == cv2.dilate(votes, np.ones((5, 5)))) & (votes > 1e-3)
    y, x = np.array(np.nonzero(peaks[1:-1, 1:-1])) + 1
    across = vertex(votes[y, x - 1], votes[y, x], votes[y, x + 1])
    down = vertex(votes[y - 1, x], votes[y, x], votes[y + 1, x])
    centres = corner + x + across + 1j * (y + down)
    order = np.argsort(-votes[y, x], kind="stable")
    order = order[abs(centres[order] - near) <= reach]
    return centres[order], votes[y, x][order]


def _annulus(radius: float) -> NDArray[np.float32]:
    """The transform as one filter: each pixel's gradient votes for the centre that it faces.

    Summed by parts, that is the brightness just inside the circle less that just outside. The
    ring is soft, since a squeezed soma is no longer round.
    """
    width = max(1.0, 0.2 * radius)
    steps = np.arange(-np.ceil(radius + 3 * width), np.ceil(radius + 3 * width) + 1)
    depth = (radius - np.hypot(*np.meshgrid(steps, steps))) / width
    ring = depth * np.exp(-0.5 * depth**2)
    inside, outside = ring.clip(0), (-ring).clip(0)
    return (inside / inside.sum() - outside / outside.sum()).astype(np.float32)


def _is_round(image: Image, soma: Soma) -> bool:
    """Check that votes come from nearly all sides, unlike those of a line, an edge or noise."""
    part, corner = crop_around(image, np.array([soma.centre]), (1 + _LONGEST) * soma.radius)
    part = np.asarray(cv2.GaussianBlur(part, (0, 0), 1))
    rings = soma.centre - corner + soma.radius * np.array([[0.7], [1.4], [_LONGEST]]) * _RIM
    x, y = rings.real.astype(np.float32), rings.imag.astype(np.float32)
    inside, *outside = cv2.remap(part, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return bool(np.percentile(inside - np.min(outside, axis=0), 20) > 0.6 * soma.votes)
