"""Preprocessing frames: a common intensity scale, the arena mask, and an image pyramid."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from regpose.core.frames import Image, Recording, one_plane
from regpose.errors import RegposeError
from regpose.settings import Settings, for_recording

WHITE = 255.0
_SAMPLED_FRAMES = 5
_READ_PIXELS = 2**23  # of the frames that are decoded at a time
_PYRAMID_BLUR = 2  # pixels of a level, over which all the halvings before it blur
_EDGE_SLACK_PX = 3  # People put a point on the very edge, or just past it, and still see it.


@dataclass(eq=False)
class PreprocessedFrame:
    """One frame in 0..255, with its image pyramid."""

    pixels: Image  # ([z,] y, x)
    arena: NDArray[np.bool_] | None = None  # (y, x)
    rgb: Image | None = None  # (y, x, 3), if colour was asked for and the frame has it
    _levels: dict[tuple[int, bool], Image] = field(default_factory=dict, repr=False)

    def level(self, index: int, *, colour: bool = False) -> Image:
        """Return the frame blurred and halved `index` times. Its pixel i is our i × 2^index."""
        colour = colour and self.rgb is not None
        if not index:
            return self.rgb if colour and self.rgb is not None else self.pixels
        if (index, colour) not in self._levels:
            finer = self.level(index - 1, colour=colour)
            halved = cv2.pyrDown(finer) if self.pixels.ndim == 2 else list(map(cv2.pyrDown, finer))
            self._levels[index, colour] = np.asarray(halved)
        return self._levels[index, colour]

    def around(self, centre: complex, reach: float, level: int) -> tuple[Image, complex]:
        """Return the pixels of one `level` near a point x + iy, and their corner in the frame.

        They are in colour if the frame is. Computing the whole level would take far longer.
        """
        step = 2**level
        reach += _PYRAMID_BLUR * step
        rows, columns = (
            slice(
                int(min(max(middle - reach, 0), side - 1)) // step * step,
                int(min(max(middle + reach, 0), side - 1)) + 1,
            )
            for middle, side in zip((centre.imag, centre.real), self.pixels.shape, strict=True)
        )
        part = self.level(0, colour=True)[rows, columns]
        for _ in range(level):
            part = cv2.pyrDown(part)
        return part.copy(), complex(columns.start, rows.start)

    @cached_property
    def box(self) -> tuple[int, int, int, int]:
        """The arena's left, top, width and height."""
        if self.arena is None:
            return 0, 0, self.pixels.shape[-1], self.pixels.shape[-2]
        left, top, width, height = cv2.boundingRect(self.arena.view(np.uint8))
        return left, top, width, height

    def shrunk(self, factor: float) -> "PreprocessedFrame":
        """Return a 2D frame this many times smaller. Its x is our (x + 0.5) / factor - 0.5."""

        def resized(image: Any) -> Any:
            method = cv2.INTER_AREA if factor > 1 else cv2.INTER_LINEAR
            return cv2.resize(image, None, fx=1 / factor, fy=1 / factor, interpolation=method)

        arena = None if self.arena is None else resized(self.arena.view(np.uint8)) > 0
        rgb = None if self.rgb is None else resized(self.rgb)
        return PreprocessedFrame(resized(self.pixels), arena, rgb)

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

    def __init__(self, recording: Recording, settings: Settings, *, colour: bool = False) -> None:
        self._recording, self._settings = recording, settings
        self._allows_colour = settings.channel is None and recording.frames.ndim == 2
        self._colour = colour and self._allows_colour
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
        """Yield these frames, preprocessed. Increasing order is fastest."""
        frames = self._recording.frames
        if not self._colour:
            yield from map(self.prepare, frames.read(indices, self._settings.channel))
            return
        yield from (self.from_original(frames.original(index)) for index in indices)

    def ahead(self, indices: Sequence[int], colour_every: int = 0) -> Iterator[PreprocessedFrame]:
        """Yield these rising frames, while a thread decodes the next few.

        Frames whose numbers are multiples of `colour_every` have `rgb` too, even if read in grey.
        """
        if not indices:
            return

        def decoded(some: Sequence[int]) -> list[PreprocessedFrame]:
            return [
                self._with_colour(index, frame)
                if colour_every and not index % colour_every
                else frame
                for index, frame in zip(some, self.read(some), strict=True)
            ]

        pixels = np.prod(self._recording.frames.size_of(indices[0]))
        size = int(np.clip(_READ_PIXELS // pixels, 2, 32))
        with ThreadPoolExecutor(1) as reader:
            coming = reader.submit(decoded, indices[:size])
            for at in range(size, len(indices), size):
                ready, coming = coming, reader.submit(decoded, indices[at : at + size])
                yield from ready.result()
            yield from coming.result()

    def blank(self, index: int) -> PreprocessedFrame:
        """Return a black frame with the size and the arena of this one, without decoding it."""
        shape = self._recording.frames.size_of(index)
        return PreprocessedFrame(np.broadcast_to(np.uint8(0), shape), self._arena(shape[-2:]))

    def from_original(self, image: Image) -> PreprocessedFrame:
        """Preprocess a frame as it is stored, with all its channels."""
        if self._colour and _is_colour(image):
            return self.prepare(image)
        return self.prepare(one_plane(image, self._recording.frames.ndim, self._settings.channel))

    def prepare(self, image: Image) -> PreprocessedFrame:
        """Preprocess one ([z,] y, x) plane, or one (y, x, 3) RGB image."""
        is_rgb = image.ndim > self._recording.frames.ndim
        arena = self._arena(image.shape[:2] if is_rgb else image.shape[-2:])
        if not is_rgb:
            return PreprocessedFrame(_apply_mask(self._scale_intensity(image), arena), arena)
        rgb = self._rgb(image, arena)
        return PreprocessedFrame(cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY), arena, rgb)

    def _with_colour(self, index: int, frame: PreprocessedFrame) -> PreprocessedFrame:
        if self._colour or not self._allows_colour:
            return frame
        if not _is_colour(image := self._recording.frames.original(index)):
            return frame
        return PreprocessedFrame(frame.pixels, frame.arena, self._rgb(image, frame.arena))

    def _rgb(self, image: Image, arena: NDArray[np.bool_] | None) -> Image:
        rgb = np.ascontiguousarray(self._scale_intensity(image[..., :3]))
        if arena is None:
            return rgb
        return np.dstack([_apply_mask(plane, arena) for plane in np.moveaxis(rgb, -1, 0)])

    def _scale_intensity(self, plane: Image) -> Image:
        gamma = self._settings.gamma
        if plane.dtype == np.uint8 and gamma == 1:
            return plane
        if plane.dtype == np.uint8:
            return (WHITE * (np.arange(256) / WHITE) ** gamma).round().astype(np.uint8)[plane]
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


def _is_colour(image: Image) -> bool:
    return image.ndim == 3 and image.shape[-1] in (3, 4)


def _apply_mask(plane: Image, arena: NDArray[np.bool_] | None) -> Image:
    if arena is not None:
        # A typical grey outside makes a softer edge than black would.
        inside = plane[..., ::8, ::8][..., arena[::8, ::8]]
        plane = np.where(arena, plane, plane.dtype.type(np.median(inside) if inside.size else 0))
    return np.ascontiguousarray(plane)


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
