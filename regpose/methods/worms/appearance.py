"""The worms' appearance in a video: dark or light, their length, and their contrast."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from skimage.morphology import skeletonize

from regpose.core.centre_lines import Shade
from regpose.core.frames import Image
from regpose.core.geometry import Flags, Floats
from regpose.methods.worms.shading import above_plate
from regpose.settings import Settings

_CLEAR = 5.0  # times the noise
_SLENDER = 5.0  # length over width
_FAINT_TIPS = 1.05  # Thresholding cuts off the thin ends.
_NEAR_ENOUGH = 1.2  # A length within this factor of the network's needs no rescaling.


@dataclass(frozen=True)
class WormAppearance:
    """`sign` is 1 for light worms and -1 for dark. `zoom` gives them the network's length."""

    sign: int  # -1 for dark worms
    length_px: float
    zoom: float
    contrast: float = 1.0

    def shade(self, image: Image) -> Shade:
        """Return the frame rescaled and normalised for the network."""
        bright: Image = image.astype(np.float32) * (self.sign / self.contrast)
        if self.zoom != 1:
            how = cv2.INTER_AREA if self.zoom < 1 else cv2.INTER_CUBIC
            bright = cv2.resize(bright, (0, 0), fx=self.zoom, fy=self.zoom, interpolation=how)
        return above_plate(bright)

    def to_frame(self, points: Floats) -> Floats:
        """Convert (..., xy) points from the network's pixels to the frame's."""
        return (points + 0.5) / self.zoom - 0.5


def measure_appearance(
    images: Sequence[Image], settings: Settings, usual: float
) -> WormAppearance | None:
    """Measure the worms, for a network trained on the `usual` length. None if none is found."""
    reliefs = [_relief(image) for image in images]
    skew = sum(float((relief**3).sum()) for relief in reliefs)
    sign = {"dark": -1, "light": 1, None: 1 if skew > 0 else -1}[settings.worm_shade]
    masks = [_bodies(sign * relief) for relief in reliefs]
    spines = [skeletonize(mask) for mask in masks]
    lengths = np.sort(np.concatenate(list(map(_lone_lengths, masks, spines))))
    if not (lengths.size or (settings.worm_length_px and np.any(spines))):
        return None
    # Weighted by length, so that fragments count for little.
    length = settings.worm_length_px or _FAINT_TIPS * float(
        lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)]
    )
    zoom = 1.0 if 1 / _NEAR_ENOUGH < usual / length < _NEAR_ENOUGH else usual / length
    heights = []
    for image, spine in zip(images, spines, strict=True):
        shade = WormAppearance(sign, length, zoom).shade(image)
        rows, columns = (np.array(np.nonzero(spine)) * zoom).astype(int)
        heights.append(shade[rows.clip(max=len(shade) - 1), columns.clip(max=shade.shape[1] - 1)])
    contrast = float(np.percentile(np.concatenate(heights), 60))
    return WormAppearance(sign, length, zoom, contrast) if contrast > 0 else None


def _relief(image: Image) -> Shade:
    """Subtract the background, taken as a median over about a tenth of the image."""
    smooth = np.asarray(cv2.GaussianBlur(image.astype(np.float32), (0, 0), 0.8))
    plate = cv2.medianBlur(cv2.resize(smooth, (48, 48), interpolation=cv2.INTER_NEAREST), 5)
    return smooth - cv2.resize(cv2.blur(plate, (3, 3)), smooth.shape[::-1])


def _bodies(relief: Shade) -> Flags:
    noise = max(1.48 * float(np.median(abs(relief))), 1e-3 * float(relief.max()))
    clear = relief > _CLEAR * noise
    return relief > 0.45 * np.percentile(relief[clear], 80) if clear.any() else clear


def _lone_lengths(mask: Flags, spine: Flags) -> Floats:
    """Return the lengths of the slender shapes that have two ends."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats(mask.astype(np.uint8))
    neighbours = cv2.filter2D(spine.astype(np.uint8), -1, np.ones((3, 3))) - spine
    ends = np.bincount(labels[spine & (neighbours == 1)], minlength=count)
    lengths = []
    for outline in cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, 2)[0]:
        label = labels[outline[0, 0, 1], outline[0, 0, 0]]
        length = cv2.arcLength(cv2.approxPolyDP(outline, 0.8, True), True) / 2
        if ends[label] == 2 and length**2 > _SLENDER * max(stats[label, cv2.CC_STAT_AREA], 15):
            lengths.append(length)
    return np.array(lengths)
