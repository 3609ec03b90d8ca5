"""Views: the small, turned and scaled cuts of an image that the networks look at."""

from dataclasses import dataclass, replace
from typing import Self

import cv2
import numpy as np
from numpy.typing import NDArray

from regpose.imaging.geometry import Floats, as_complex
from regpose.imaging.preprocessing import WHITE, PreprocessedFrame
from regpose.methods.pose.body import Body

Places = NDArray[np.complexfloating]

STRIDE = 4
"""View pixels between the cells of a map. Cell i lies on pixel STRIDE · i."""

_BLOCK = 16  # the backbone's coarsest stride
_BODY_PX = 108  # how long a free animal is in its view
_FIXED_PX = 240  # the side of a fixed animal's view, were it square
_LARGEST_PX = 176  # the same for a free animal, at most


@dataclass(frozen=True)
class View:
    """A similarity from view pixels to image pixels, both as complex numbers."""

    centre: complex  # in the image
    step: complex  # where one view pixel along x leads in the image
    width: int
    height: int
    mirrored: bool = False

    @property
    def middle(self) -> complex:
        """The centre in view pixels: that of the map's cells, so a mirrored map fits them."""
        return complex(self.width - STRIDE, self.height - STRIDE) / 2

    def to_image(self, places: Places) -> Places:
        offsets = places - self.middle
        return self.centre + self.step * (np.conj(offsets) if self.mirrored else offsets)

    def from_image(self, places: Places) -> Places:
        offsets = (places - self.centre) / self.step
        return self.middle + (np.conj(offsets) if self.mirrored else offsets)

    def pixels(self, stride: int = 1) -> Places:
        return np.arange(0, self.width, stride) + 1j * np.arange(0, self.height, stride)[:, None]

    def changed(self, factor: complex, *, mirrored: bool = False) -> Self:
        """The view turned and scaled about its centre."""
        return replace(self, step=self.step * factor, mirrored=mirrored)

    def cut(self, image: PreprocessedFrame, places: Places | None = None) -> NDArray[np.float32]:
        """The view's image in 0..1; or the image at any `places`, just as sharp."""
        level = max(0, int(np.log2(abs(self.step) * 1.3)))
        source, border = image.level(level), cv2.BORDER_REPLICATE
        if places is None:
            origin, across, down = self.to_image(np.array([0, 1, 1j])) / 2**level
            columns = np.array([across - origin, down - origin, origin])
            matrix, size = np.stack([columns.real, columns.imag]), (self.width, self.height)
            flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            pixels = cv2.warpAffine(source, matrix, size, flags=flags, borderMode=border)
        else:
            x, y = ((part / 2**level).astype(np.float32) for part in (places.real, places.imag))
            pixels = cv2.remap(source, x, y, cv2.INTER_LINEAR, borderMode=border)
        return pixels.astype(np.float32) / np.float32(WHITE)


@dataclass(frozen=True)
class Framing:
    """How an animal is framed. With no width, the view is the whole arena."""

    scale: float  # view pixels for each image pixel
    width: int = 0
    height: int = 0
    centre_x: float = 0.0  # in the body's own frame
    centre_y: float = 0.0

    def view(
        self, image: PreprocessedFrame, rotation: complex = 1, translation: complex = 0
    ) -> View:
        if self.width:
            centre = translation + rotation * complex(self.centre_x, self.centre_y)
            return View(centre, rotation / self.scale, self.width, self.height)
        left, top, width, height = image.box
        centre = complex(left + (width - 1) / 2, top + (height - 1) / 2)
        return View(
            centre, 1 / self.scale, _blocks(width * self.scale), _blocks(height * self.scale)
        )


def frame_body(
    body: Body, aligned: Floats, image: PreprocessedFrame, scale: float | None
) -> Framing:
    """A framing that holds all the aligned reference poses, with room for others."""
    if body.fixed:
        _, _, width, height = image.box
        return Framing(scale or min(2.0, _FIXED_PX / float(np.sqrt(width * height))))
    points = as_complex(body.with_mirrored(aligned))
    if not body.turns:
        points = np.nanmax(np.abs(points)) * np.array([1 + 1j, -1 - 1j])
    low, high = (np.array([f(points.real), f(points.imag)]) for f in (np.nanmin, np.nanmax))
    extent = np.maximum(high - low + np.array([0.36, 0.2]) * body.size, 0.8 * body.size)
    scale = scale or min(_BODY_PX / body.size, _LARGEST_PX / float(np.sqrt(extent.prod())), 3.0)
    centre_x, centre_y = ((low + high) / 2).tolist()
    return Framing(
        scale, _blocks(extent[0] * scale), _blocks(extent[1] * scale), centre_x, centre_y
    )


def _blocks(pixels: float) -> int:
    return max(2, int(np.ceil(pixels / _BLOCK - 0.2))) * _BLOCK
