"""Frames as 8-bit images for a screen: one intensity scale a recording, and views of volumes."""

import threading
from collections import OrderedDict
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from regpose import Frames, RegposeError
from regpose.core.frames import Image, one_plane

Projection = Literal["slice", "z", "y", "x"]
"""One slice of a volume, or the brightest voxels along an axis."""

_CACHE_BYTES = 200_000_000  # stepping back through a video would otherwise seek for every frame


@dataclass(frozen=True)
class DisplayOptions:
    """How to show a frame. `black` and `white` are shares of the recording's intensity range."""

    channel: int | None = None
    projection: Projection = "z"
    z: int = 0
    black: float = 0.0
    white: float = 1.0
    gamma: float = 1.0


class DisplayFrames:
    """A recording's frames as 8-bit images, on one intensity scale."""

    def __init__(self, frames: Frames) -> None:
        self._frames = frames
        self._recent: OrderedDict[int, Image] = OrderedDict()
        self._ranges: dict[int | None, tuple[float, float]] = {}
        self._lock = threading.Lock()

    @property
    def depth(self) -> int | None:
        """The number of slices in a volume, or None for 2D frames."""
        return len(self._original(0)) if self._frames.ndim == 3 else None

    @property
    def channels(self) -> int:
        """The number of channels. A grey video that is stored in colour has one."""
        image = self._original(0)
        if image.ndim == self._frames.ndim:
            return 1
        grey = image.shape[-1] == 3 and image.any() and (image == image[..., :1]).all()
        return 1 if grey else image.shape[-1]

    def image(self, index: int, options: DisplayOptions) -> NDArray[np.uint8]:
        """Return a frame as 8-bit grey (y, x) or RGB (y, x, 3)."""
        image = self._channels(self._original(index), options.channel)
        if self._frames.ndim == 3:
            image = _project_volume(image, options)
        if image.dtype != np.uint8:
            return _levels(image.astype(np.float32), *self._range(options.channel), options)
        if (options.black, options.white, options.gamma) == (0, 1, 1):
            return image
        return _levels(np.arange(256, dtype=np.float32), 0, 255, options)[image]

    def completed(
        self, index: int, position: tuple[float | None, ...], channel: int | None
    ) -> tuple[float, ...]:
        """Fill in the missing coordinate of a click on a projection, from the brightest voxel."""
        if None not in position:
            return tuple(value for value in position if value is not None)
        volume = one_plane(self._original(index), self._frames.ndim, channel).T
        if position.count(None) > 1 or len(position) != 3 or volume.ndim != 3:
            raise RegposeError("Only a point in a volume may leave out one of its coordinates.")
        ray = tuple(
            slice(None) if value is None else int(np.clip(round(value), 0, size - 1))
            for value, size in zip(position, volume.shape, strict=True)
        )
        depth = float(volume[ray].argmax())
        return tuple(depth if value is None else value for value in position)

    def _original(self, index: int) -> Image:
        if not 0 <= index < len(self._frames):
            last = len(self._frames) - 1
            raise RegposeError(f"There is no frame {index}: the frames are 0 to {last}.")
        with self._lock:
            if index not in self._recent:
                self._recent[index] = self._frames.original(index)
            self._recent.move_to_end(index)
            image = self._recent[index]
            while len(self._recent) > max(2, _CACHE_BYTES // image.nbytes):
                self._recent.popitem(last=False)
            return image

    def _channels(self, image: Image, channel: int | None) -> Image:
        """Colour stays colour; other mixtures of channels are shown as their mean."""
        if channel is None and image.ndim > self._frames.ndim and image.shape[-1] == 3:
            return image
        return one_plane(image, self._frames.ndim, channel)

    def _range(self, channel: int | None) -> tuple[float, float]:
        """From the first, middle and last frame, so that 12-bit data in 16 bits is not black."""
        if channel not in self._ranges:
            last = len(self._frames) - 1
            images = [self._channels(self._original(i), channel) for i in (0, last // 2, last)]
            values = np.concatenate([im.ravel()[:: 1 + im.size // 1_000_000] for im in images])
            low, high = np.percentile(np.nan_to_num(values.astype(np.float32)), [0.01, 99.99])
            self._ranges[channel] = float(low), float(high)
        return self._ranges[channel]


def _project_volume(volume: Image, options: DisplayOptions) -> Image:
    """Rows and columns are y and x, but z and x when seen along y, and y and z along x."""
    if options.projection == "slice":
        return volume[min(options.z, len(volume) - 1)]
    flat = volume.max("zyx".index(options.projection))
    return flat.swapaxes(0, 1) if options.projection == "x" else flat


def _levels(values: Image, low: float, high: float, options: DisplayOptions) -> NDArray[np.uint8]:
    shares = (np.nan_to_num(values) - low) / ((high - low) or 1)
    shares = ((shares - options.black) / max(options.white - options.black, 1e-3)).clip(0, 1)
    return (255 * shares**options.gamma + 0.5).astype(np.uint8)
