"""Views: the small, rotated and scaled crops of a frame that the networks take as input."""

import math
from dataclasses import dataclass, replace
from typing import Self

import cv2
import numpy as np
from numpy.typing import NDArray

from regpose.core.frames import Image
from regpose.core.geometry import Flags, Floats, as_complex
from regpose.imaging.preprocessing import WHITE, PreprocessedFrame
from regpose.methods.pose.body import Body, Place

Points = NDArray[np.complexfloating]
"""Positions as complex numbers, x + iy."""

STRIDE = 4
"""View pixels between the cells of a heatmap. Cell i lies on pixel STRIDE · i."""

PEAK_PX = 2.5
"""The standard deviation of the peaks that the networks learn to draw, in view pixels."""

BATCH_PIXELS = 200_000
"""How many pixels of crops a backbone gets at once on a CPU."""

_LIGHT_BATCH_PIXELS = 110_000
_BLOCK = 16  # the backbones' coarsest stride
_SMALLEST_FIXED_PX = 240
_SPREADS = 2.5  # standard deviations of each keypoint, for which a view has room
# Each is a multiple of the body's length in the view.
_FIXED_SIDE = 1.8  # the side of a fixed animal's view, were it square
_SMALLEST_FIXED_BODY = 0.7
_LARGEST_SIDE = 1.45  # the same for any other animal, at most


@dataclass(frozen=True)
class View:
    """A similarity from view pixels to frame pixels, both as complex numbers."""

    centre: complex  # in the frame
    step: complex  # where one view pixel along x leads in the frame
    width: int
    height: int
    mirrored: bool = False

    @property
    def middle(self) -> complex:
        """The centre in view pixels. It is that of the heatmap's cells, so mirroring keeps them."""
        return complex(self.width - STRIDE, self.height - STRIDE) / 2

    def to_image(self, points: Points) -> Points:
        """Map points from the view's pixels to the frame's."""
        offsets = points - self.middle
        return self.centre + self.step * (np.conj(offsets) if self.mirrored else offsets)

    def from_image(self, points: Points) -> Points:
        """Map points from the frame's pixels to the view's."""
        offsets = (points - self.centre) / self.step
        return self.middle + (np.conj(offsets) if self.mirrored else offsets)

    def pixels(self, stride: int = 1) -> Points:
        """Return the (y, x) grid of every `stride`-th view pixel, as complex numbers."""
        return np.arange(0, self.width, stride) + 1j * np.arange(0, self.height, stride)[:, None]

    def holds(self, points: Points) -> Flags:
        """Return which of these positions in view pixels lie in the view."""
        offsets = points - self.middle
        return (abs(offsets.real) < self.width / 2) & (abs(offsets.imag) < self.height / 2)

    def changed(self, factor: complex, *, mirror: bool = False) -> Self:
        """Return the view rotated and scaled about its centre, and perhaps mirrored."""
        return replace(self, step=self.step * factor, mirrored=self.mirrored != mirror)

    def matrix(self) -> Floats:
        """Return `to_image` as OpenCV's 2 × 3 matrix."""
        down = self.step * (-1j if self.mirrored else 1j)
        origin = self.centre - self.step * self.middle.real - down * self.middle.imag
        columns = self.step, down, origin
        return np.array([[z.real for z in columns], [z.imag for z in columns]])

    def cut(
        self, image: PreprocessedFrame, points: Points | None = None, *, colour: bool = False
    ) -> NDArray[np.float32]:
        """Return (y, x, 1 or 3) pixels in 0..1: the view's, or the frame's at (y, x) `points`."""
        return self.cut_raw(image, points, colour=colour).astype(np.float32) / np.float32(WHITE)

    def cut_raw(
        self, image: PreprocessedFrame, points: Points | None = None, *, colour: bool = False
    ) -> Image:
        """Like `cut`, in the frame's own 0..255 and number type."""
        level = pyramid_level(abs(self.step))
        source, border = image.level(level, colour=colour), cv2.BORDER_REPLICATE
        if points is None:
            matrix = self.matrix() / 2**level
            flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, (self.width, self.height)
            pixels = cv2.warpAffine(source, matrix, size, flags=flags, borderMode=border)
        else:
            x, y = ((part / 2**level).astype(np.float32) for part in (points.real, points.imag))
            pixels = cv2.remap(source, x, y, cv2.INTER_LINEAR, borderMode=border)
        pixels = pixels if pixels.ndim == 3 else pixels[..., None]
        return pixels.repeat(3, -1) if colour and pixels.shape[-1] == 1 else pixels


@dataclass(frozen=True)
class Framing:
    """How an animal is cropped. With no width, the view is the whole arena."""

    scale: float  # view pixels for each frame pixel
    width: int = 0
    height: int = 0
    centre_x: float = 0.0  # in the body's own frame
    centre_y: float = 0.0

    def view(self, image: PreprocessedFrame, place: Place) -> View:
        """Return the view of an animal at this place in the image."""
        step = place.rotation * place.zoom / self.scale
        if self.width:
            offset = complex(self.centre_x, -self.centre_y if place.flipped else self.centre_y)
            centre = place.translation + place.rotation * place.zoom * offset
            return View(centre, step, self.width, self.height, place.flipped)
        left, top, width, height = image.box
        centre = complex(left + (width - 1) / 2, top + (height - 1) / 2)
        size = whole_blocks(width / abs(step)), whole_blocks(height / abs(step))
        return View(centre, step, *size, place.flipped)


def frame_body(
    body: Body, aligned: Floats, image: PreprocessedFrame, body_px: float, scale: float | None
) -> Framing:
    """Return a framing with room for all the aligned poses, and a body about `body_px` long."""
    if body.fixed:
        side = max(_SMALLEST_FIXED_PX, _FIXED_SIDE * body_px)
        fitting = side / float(np.sqrt(np.prod(image.box[2:])))
        # A small animal needs more pixels than the usual view of the whole frame would give it.
        wanted = np.clip(_SMALLEST_FIXED_BODY * body_px / body.size, fitting, 1.25 * fitting)
        return Framing(scale or min(2.0, float(wanted)))
    points = as_complex(body.with_mirrored(aligned))
    if not (body.turns or body.upright):
        points = np.nanmax(np.abs(points)) * np.array([1 + 1j, -1 - 1j])
    # In a crowd's hundreds of poses a few are far out, and would enlarge every view.
    low, high = np.nanpercentile([points.real.ravel(), points.imag.ravel()], [0.3, 99.7], 1)
    if body.turns:
        # A few labels seldom show how far a tail can swing, so its spread counts too.
        both = np.ma.masked_invalid(np.stack([points.real, points.imag]))
        mean, reach = both.mean(1), _SPREADS * both.std(1)
        low = np.minimum(low, (mean - reach).min(1).data)
        high = np.maximum(high, (mean + reach).max(1).data)
    extent = np.maximum(high - low + np.array([0.32, 0.24]) * body.size, 0.8 * body.size)
    largest = _LARGEST_SIDE * body_px / float(np.sqrt(extent.prod()))
    scale = scale or min(body_px / body.size, largest, 3.0)
    centre_x, centre_y = ((low + high) / 2).tolist()
    width, height = (whole_blocks(side * scale) for side in extent)
    return Framing(scale, width, height, centre_x, centre_y)


def pyramid_level(step: float) -> int:
    """Return the level to sample for a view whose pixels lie this many frame pixels apart."""
    return max(0, int(math.log2(step * 1.3)))


def whole_blocks(pixels: float) -> int:
    """Round a side up to a whole number of the networks' blocks, and at least two."""
    return max(2, int(np.ceil(pixels / _BLOCK - 0.2))) * _BLOCK


def batch_size_for(image: Image, *, is_light: bool = False) -> int:
    """Return how many such images a CPU's cache has room for, in a backbone or a light network."""
    pixels = _LIGHT_BATCH_PIXELS if is_light else BATCH_PIXELS
    return max(1, pixels // (image.shape[0] * image.shape[1]))
