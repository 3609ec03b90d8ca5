"""Drawing objects that are not the animal, so that the networks learn to pass over such things."""

import cv2
import numpy as np
from numpy.typing import NDArray

from regpose.core.geometry import Flags, as_complex
from regpose.methods.pose.detection.views import View
from regpose.methods.pose.references import Reference


def draw_clutter(
    image: NDArray[np.float32],
    centre: complex,
    body_px: float,
    reference: Reference,
    rng: np.random.Generator,
) -> tuple[NDArray[np.float32], Flags]:
    """Return a (y, x, channels) image with a random object on it, and the pixels that it covers.

    The object is about as large as the animal, and mostly of its colour, so that only its shape
    tells the two apart. It has corners or long, thick arms, which no animal's trunk has.
    """
    mask, radius = np.zeros(image.shape[:2], np.float32), body_px * rng.uniform(0.1, 0.4)

    def pixel(point: complex) -> tuple[int, int]:
        return round(point.real), round(point.imag)

    corners = int(rng.integers(3, 7))
    turns = np.exp(2j * np.pi * (rng.random() + np.arange(corners) / corners))
    outline = centre + radius * rng.uniform(0.6, 1.4, corners) * turns
    cv2.fillPoly(mask, [np.array([*map(pixel, outline)])], 1)
    for _ in range(rng.integers(0, 6)):
        end = centre + body_px * rng.uniform(0.3, 1.2) * np.exp(2j * np.pi * rng.random())
        cv2.line(
            mask, pixel(centre), pixel(end), 1, max(1, round(body_px * rng.uniform(0.03, 0.3)))
        )
    share = cv2.GaussianBlur(mask, (0, 0), rng.uniform(0.6, 2))[..., None]
    middle = complex(np.nanmean(as_complex(reference.pose)))
    coat = View(middle, 1, 8, 8).cut(reference.image, colour=image.shape[-1] == 3).mean((0, 1))
    colour = coat * rng.uniform(0.6, 1.6) if rng.random() < 0.7 else rng.random() + 0 * coat
    knots = rng.normal(0, rng.uniform(0, 0.08), (12, 12)).astype(np.float32)
    texture = cv2.resize(knots, mask.shape[::-1], interpolation=cv2.INTER_CUBIC)[..., None]
    return (image + share * (colour + texture - image)).astype(np.float32), mask > 0
