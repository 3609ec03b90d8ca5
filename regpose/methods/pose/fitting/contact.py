"""Examples of animals in contact, made by pasting isolated animals over each other.

The teacher's answers are reliable only where an animal stands alone. Pasted together, those
answers teach the student to keep to the animal in the middle of its view, and to report the
keypoints that the other one covers as hidden.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from regpose.core.geometry import as_points
from regpose.methods.pose.body import Body
from regpose.methods.pose.detection.views import View
from regpose.methods.pose.fitting.augmentation import Example

_LEAST_POINTS = 0.5  # the share of an animal's keypoints that must be sure and visible
_MARGIN = 0.22  # of the body's length: how far the outline may lie from the keypoints' hull
_DISTANCES = 0.15, 0.75  # between the two animals' centres, in body lengths
_COVERED = 0.7  # the opacity from which a keypoint is hidden


class Outlined(NamedTuple):
    """An isolated animal, with its (y, x) opacity from 0 to 1."""

    example: Example
    mask: NDArray[np.float32]


def outline_animals(
    examples: Sequence[Example], most: int, body_px: float, rng: np.random.Generator
) -> list[Outlined]:
    """Return up to `most` of the examples whose keypoints are sure, with their animals' masks."""
    sure = [x for x in examples if (np.isfinite(x.points) * x.weights).mean() > _LEAST_POINTS]
    chosen = [sure[row] for row in rng.permutation(len(sure))[:most]]
    return [Outlined(each, _mask(each, body_px)) for each in chosen]


def contact_example(
    animals: Sequence[Outlined], body: Body, body_px: float, rng: np.random.Generator
) -> Example:
    """Return one of the animals, with another one lying over it or under it."""
    (own, own_mask), (other, other_mask) = (animals[n] for n in rng.integers(len(animals), size=2))
    height, width = own_mask.shape
    middle = View(0, 1, width, height).middle
    turn = np.exp(2j * np.pi * rng.random()) if body.turns else (-1) ** int(rng.integers(2))
    offset = body_px * rng.uniform(*_DISTANCES) * np.exp(2j * np.pi * rng.random())
    mirrored = turn == -1 if body.upright else bool(rng.integers(2))
    matrix = View(middle - offset * turn, turn, width, height, mirrored).matrix()
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    pixels, opacity = (
        cv2.warpAffine(each, matrix, (width, height), flags=flags)
        for each in (other.image, other_mask)
    )
    if rng.random() < 0.5:
        opacity *= 1 - own_mask
    pasted = own.image + opacity[..., None] * (np.atleast_3d(pixels).astype(np.float32) - own.image)
    x, y = as_points(np.nan_to_num(own.points)).round().clip(0, (width - 1, height - 1)).T
    covered = opacity[y.astype(int), x.astype(int)] > _COVERED
    return Example(
        pasted.round().astype(np.uint8), np.where(covered, np.nan, own.points), own.weights
    )


def _mask(example: Example, body_px: float) -> NDArray[np.float32]:
    """Segment the animal with GrabCut, which starts from the hull of its keypoints."""
    image = np.broadcast_to(example.image, (*example.image.shape[:2], 3))
    small = cv2.pyrDown(np.ascontiguousarray(image))  # GrabCut is slow.
    points = example.points[np.isfinite(example.points) & (example.weights > 0)]
    hull = cv2.convexHull(as_points(points / 2).round().astype(np.int32))
    classes = np.full(small.shape[:2], cv2.GC_BGD, np.uint8)
    for kind, share in ((cv2.GC_PR_BGD, 1), (cv2.GC_PR_FGD, 0.2)):
        cv2.fillConvexPoly(classes, hull, kind)
        cv2.polylines(classes, [hull], True, kind, max(1, round(share * _MARGIN * body_px)))
    classes[[0, -1]] = cv2.GC_BGD  # GrabCut needs some background.
    cv2.setRNGSeed(0)
    background, foreground = np.zeros((2, 1, 65))  # for its colour models
    cv2.grabCut(small, classes, (0, 0, 0, 0), background, foreground, 2, cv2.GC_INIT_WITH_MASK)
    found = np.isin(classes, (cv2.GC_FGD, cv2.GC_PR_FGD)).astype(np.float32)
    # A rim of background around a pasted animal would give it away.
    eroded = cv2.erode(cv2.pyrUp(found), np.ones((3, 3), np.uint8))
    return np.asarray(eroded[: image.shape[0], : image.shape[1]], np.float32)
