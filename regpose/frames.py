"""Recordings as lazy sequences of frames."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regpose.detections import Detections
from regpose.errors import RegposeError
from regpose.tracks import Tracks

Image = NDArray[Any]

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


class Frames(ABC):
    """Frames numbered from 0, read on demand. Subclasses give `__len__` and `original`."""

    ordered: bool = True
    """Whether time matters, as in a film. Stills are not ordered, and may differ in size."""
    ndim: int = 2
    """2 for pictures, 3 for volumes."""
    fps: float | None = None
    voxel_size: tuple[float, ...] | None = None
    """Along x, y and perhaps z, in micrometres, where the file says."""
    has_images: bool = True
    """False for a recording that is known by its detections alone."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def original(self, index: int) -> Image:
        """One frame as stored: ([z,] y, x) or ([z,] y, x, channels), with colour as RGB."""

    def read(self, indices: Iterable[int], channel: int | None = None) -> Iterator[Image]:
        """One ([z,] y, x) plane of each frame: a channel, or else grey. Rising order is fastest."""
        for index in indices:
            yield one_plane(self.original(index), self.ndim, channel)

    def image_name(self, index: int) -> str | None:
        """The path of a frame that is a file of its own, relative to its project."""
        return None


def one_plane(image: Image, ndim: int, channel: int | None) -> Image:
    """The chosen channel, or else the brightness, in the image's own number type."""
    if image.ndim == ndim:
        return image
    count = image.shape[-1]
    if channel is not None:
        if channel >= count:
            raise RegposeError(
                f"The setting `channel` is {channel}, but the frames have {count} channels. "
                f"Choose one from 0 to {count - 1}."
            )
        return np.ascontiguousarray(image[..., channel])
    grey = image[..., :3] @ _LUMA if count in (3, 4) else image.mean(-1)
    return (grey if image.dtype.kind == "f" else grey.round()).astype(image.dtype)


class ArrayFrames(Frames):
    """Frames in an array (frames, [z,] y, x[, channels]), or in a list of such frames."""

    def __init__(
        self, images: Any, *, ndim: int = 2, ordered: bool = True, fps: float | None = None
    ) -> None:
        shape = np.shape(images[0]) if len(images) else ()
        if len(shape) not in (ndim, ndim + 1):
            axes = "z, y, x" if ndim == 3 else "y, x"
            raise RegposeError(
                f"A frame has the shape {shape}. Give one or more frames, "
                f"as (frames, {axes}) or (frames, {axes}, channels)."
            )
        self._images, self.ndim, self.ordered, self.fps = images, ndim, ordered, fps

    def __len__(self) -> int:
        return len(self._images)

    def original(self, index: int) -> Image:
        return np.asarray(self._images[index])


@dataclass(frozen=True, eq=False)
class Recording:
    """Named frames, with the labels that they have and the part of the picture that counts."""

    name: str
    frames: Frames
    labels: Tracks | None = None
    mask: NDArray[np.bool_] | None = None  # (y, x); true inside the arena
    detections: Detections | None = None
    probabilities: Frames | None = None  # another detector's map of each frame, from 0 to 1
    behaviour: Frames | None = None  # a film of the whole animal, at its own size and frame rate
