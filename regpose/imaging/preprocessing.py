"""Frames as the engine sees them: one plane on a common scale, the arena only, at several sizes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from regpose.core.frames import Image, Recording
from regpose.errors import RegposeError
from regpose.settings import Settings, for_recording

WHITE = 255.0
_SAMPLED_FRAMES = 5
_EDGE_SLACK_PX = 3  # People put a point on the very edge, or just past it, and still see it.


@dataclass(eq=False)
class PreprocessedFrame:
    """One ([z,] y, x) frame in 0..255."""

    pixels: Image
    arena: NDArray[np.bool_] | None = None  # (y, x)
    _levels: list[Image] = field(default_factory=list, repr=False)

    def level(self, index: int) -> Image:
        """Blurred and halved `index` times in x and y: its pixel i lies on our i·2^index."""
        while len(self._levels) < index:
            finer = self.level(len(self._levels))
            halved = cv2.pyrDown(finer) if finer.ndim == 2 else list(map(cv2.pyrDown, finer))
            self._levels.append(np.asarray(halved))
        return self._levels[index - 1] if index else self.pixels

    @cached_property
    def box(self) -> tuple[int, int, int, int]:
        """The arena's left, top, width and height."""
        if self.arena is None:
            return 0, 0, self.pixels.shape[-1], self.pixels.shape[-2]
        left, top, width, height = cv2.boundingRect(self.arena.view(np.uint8))
        return left, top, width, height

    def holds(self, points: NDArray[np.floating]) -> NDArray[np.bool_]:
        """Which (..., x y [z]) points lie in the image, and in its arena."""
        last = np.array(self.pixels.shape[::-1]) - 1
        inside = ((points >= -_EDGE_SLACK_PX) & (points <= last + _EDGE_SLACK_PX)).all(-1)
        if self.arena is None:
            return inside
        pixels = np.nan_to_num(points).round().clip(0, last).astype(int)
        return inside & self.arena[pixels[..., 1], pixels[..., 0]]


class FramePreprocessor:
    """Reads a recording's frames through the settings `channel`, `gamma`, `crop` and its mask."""

    def __init__(self, recording: Recording, settings: Settings) -> None:
        self._recording, self._settings = recording, settings
        self._arenas: dict[tuple[int, ...], NDArray[np.bool_] | None] = {}

    def __getitem__(self, index: int) -> PreprocessedFrame:
        return self.at([index])[0]

    def at(self, indices: Iterable[int]) -> list[PreprocessedFrame]:
        """These frames in the order given, though they are read in rising order."""
        wanted = [int(index) for index in indices]
        rising = sorted(set(wanted))
        found = dict(zip(rising, self.read(rising), strict=True))
        return [found[index] for index in wanted]

    def read(self, indices: Iterable[int]) -> Iterator[PreprocessedFrame]:
        for plane in self._recording.frames.read(indices, self._settings.channel):
            image, arena = self._scaled(plane), self._arena(plane.shape[-2:])
            if arena is not None:
                # A typical grey outside makes a softer edge than black would.
                inside = image[..., ::8, ::8][..., arena[::8, ::8]]
                grey = np.median(inside) if inside.size else 0
                image = np.where(arena, image, image.dtype.type(grey))
            yield PreprocessedFrame(np.ascontiguousarray(image), arena)

    def _scaled(self, plane: Image) -> Image:
        gamma = self._settings.gamma
        if plane.dtype == np.uint8:
            table = (WHITE * (np.arange(256) / WHITE) ** gamma).round().astype(np.uint8)
            return plane if gamma == 1 else table[plane]
        low, high = self._range
        share = ((np.nan_to_num(plane.astype(np.float32)) - low) / (high - low)).clip(0, 2)
        return WHITE * (share if gamma == 1 else share**gamma)

    @cached_property
    def _range(self) -> tuple[float, float]:
        """One intensity scale for the whole recording, so that a dim frame stays dim."""
        frames = self._recording.frames
        spread = np.unique(np.linspace(0, len(frames) - 1, _SAMPLED_FRAMES).astype(int))
        planes = frames.read(spread.tolist(), self._settings.channel)
        ends = [np.percentile(np.nan_to_num(p.astype(np.float32)), [0.1, 99.99]) for p in planes]
        low, high = float(np.min(ends)), float(np.max(ends))
        return low, high if high > low else low + 1

    def _arena(self, shape: tuple[int, ...]) -> NDArray[np.bool_] | None:
        if shape not in self._arenas:
            self._arenas[shape] = arena_of(self._recording, self._settings, shape)
        return self._arenas[shape]


def voxel_size_of(recording: Recording, settings: Settings) -> NDArray[np.float64]:
    """A pixel's size along x, y and perhaps z: the setting's, else the file's, else 1."""
    size = settings.voxel_size or recording.frames.voxel_size or (1.0, 1.0, 1.0)
    return np.array(size[: recording.frames.ndim], np.float64)


def arena_of(
    recording: Recording, settings: Settings, shape: tuple[int, ...]
) -> NDArray[np.bool_] | None:
    """The pixels of a (y, x) frame that the crop and the mask leave; None when that is all."""
    crop, mask = for_recording(settings.crop, recording.name), recording.mask
    if crop is None and mask is None:
        return None
    size = f"{shape[1]} × {shape[0]} pixels"
    if mask is not None and mask.shape != shape:
        raise RegposeError(
            f"{recording.name}: the mask is {mask.shape[1]} × {mask.shape[0]}, but the frames are "
            f"{size}. Draw the mask on a frame of this recording."
        )
    x1, x2, y1, y2 = crop or (0, shape[1], 0, shape[0])
    arena = np.zeros(shape, bool)
    arena[y1:y2, x1:x2] = True if mask is None else mask[y1:y2, x1:x2]
    if not arena.any():
        raise RegposeError(
            f"{recording.name}: the settings `crop` and `mask` leave nothing of its {size}. "
            "Give the crop as [x1, x2, y1, y2], and paint the mask white inside the arena."
        )
    return None if arena.all() else arena
