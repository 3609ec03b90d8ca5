"""Recordings as lazy sequences of frames."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regpose.core.detections import Detections
from regpose.core.tracks import Tracks
from regpose.errors import RegposeError

Image = NDArray[Any]

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


class Frames(ABC):
    """A sequence of frames, numbered from 0 and read on demand.

    A subclass implements ``__len__`` and `original`.

    Attributes
    ----------
    ordered : bool
        True for a video. False for stills, which are unrelated and may differ in size.
    ndim : int
        2 for images, 3 for volumes.
    fps : float or None
        Frames per second, if known.
    voxel_size : tuple of float or None
        Along x, y and perhaps z, in micrometres, if known.
    has_images : bool
        False for a recording that consists of detections alone.
    """

    ordered: bool = True
    ndim: int = 2
    fps: float | None = None
    voxel_size: tuple[float, ...] | None = None
    has_images: bool = True

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def original(self, index: int) -> Image:
        """Return one frame as stored, shaped ([z,] y, x[, channels]), with colour as RGB."""

    def read(self, indices: Iterable[int], channel: int | None = None) -> Iterator[Image]:
        """Yield one plane of each of these frames.

        Parameters
        ----------
        indices : iterable of int
            Frame numbers. Increasing order is fastest.
        channel : int, optional
            The channel to take. By default, the brightness.

        Yields
        ------
        ndarray, shape ([z,] y, x)
        """
        for index in indices:
            yield one_plane(self.original(index), self.ndim, channel)

    def times(self) -> NDArray[np.float64] | None:
        """Return each frame's time in seconds from the first, or None if that is not known."""
        return np.arange(len(self)) / self.fps if self.ordered and self.fps else None

    def size_of(self, index: int) -> tuple[int, ...]:
        """A frame's ([depth,] height, width), without decoding it where that can be avoided."""
        return self.original(index).shape[: self.ndim]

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
    """Frames held in memory.

    Parameters
    ----------
    images : array or list of arrays
        Shaped (frames, [z,] y, x[, channels]). A list of stills may mix sizes.
    ndim : int, default 2
        2 for images, 3 for volumes.
    ordered : bool, default True
        True for a video, False for unrelated stills.
    fps : float, optional
        Frames per second.
    """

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
    """A named video, stack or set of stills, with its labels.

    Attributes
    ----------
    name : str
        Unique within a project.
    frames : Frames
    labels : Tracks or None
    mask : ndarray of bool, shape (y, x), or None
        True inside the arena.
    detections : Detections or None
        Points from another detector, for the cell methods.
    probabilities : Frames or None
        Another detector's map of each frame, from 0 to 1.
    behaviour : Frames or None
        For ``worm-head``: a video of the whole animal, at its own size and frame rate.
    has_identities : bool
        False if the labels name the animals anew in each frame.
    animals : int, tuple of str, or None
        How many animals it holds, or their names. This takes the place of the setting ``animals``.
    """

    name: str
    frames: Frames
    labels: Tracks | None = None
    mask: NDArray[np.bool_] | None = None
    detections: Detections | None = None
    probabilities: Frames | None = None
    behaviour: Frames | None = None
    has_identities: bool = True
    animals: int | tuple[str, ...] | None = None
