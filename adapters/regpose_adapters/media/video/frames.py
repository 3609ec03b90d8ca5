"""Videos, with exact random access."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from av.video.reformatter import ColorRange
from numpy.typing import NDArray

from regpose.core.frames import Image, one_plane
from regpose.errors import RegposeError, warn
from regpose_adapters.media.base import FileFrames, reading
from regpose_adapters.media.cache import load_or_compute
from regpose_adapters.media.video.cursor import CursorPool
from regpose_adapters.media.video.index import VideoIndex, build_index, frame_times
from regpose_adapters.media.video.packets import Key, decode_packets, open_container, packets

VIDEO_SUFFIXES = (
    *(".mp4", ".avi", ".mov", ".mkv", ".m4v", ".webm", ".mpg", ".mpeg", ".wmv", ".flv"),
    *(".mts", ".m2ts", ".ts", ".h264", ".h265", ".mj2", ".ogv", ".3gp"),
)

_NEVER_VIDEO = (".csv", ".tsv", ".txt", ".json", ".yaml", ".yml", ".h5", ".slp", ".nwb", ".swc")
_NOT_FOOTAGE = re.compile(r"tty|image2|_pipe|concat|hls|dash|bin|mp3")  # FFmpeg opens these too.
_PROBED_PACKETS = 30
_PLANAR_LUMA = {f"yuv{j}{chroma}p" for j in ("", "j") for chroma in (420, 422, 444)} | {"nv12"}
_STUDIO_BLACK, _STUDIO_GAIN = 16, 255 / 219
_SAMPLE_BLOCKS, _SAMPLE_BYTES = 64, 2**15

_ONE_THREAD: dict[str, Any] = {"threads": 1} if int(av.__version__.partition(".")[0]) >= 17 else {}

_cursors = CursorPool()


class VideoFrames(FileFrames):
    """A video, numbered in decoding order and turned as its rotation tag says.

    `turns`, in quarter turns anticlockwise, overrules the tag.
    """

    def __init__(self, path: Path, turns: int | None = None) -> None:
        self.files = (path,)
        self._turns = turns
        self._fps: float | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("_index", "_timestamps")
        }

    def __len__(self) -> int:
        return self._index.count

    @property
    def fps(self) -> float | None:
        """Frames per second: the rate that was set by hand, or else the file's."""
        return self._fps or self._index.fps

    @fps.setter
    def fps(self, value: float | None) -> None:
        self._fps = value

    @property
    def turns(self) -> int:
        """The quarter turns anticlockwise that are applied to each frame."""
        return self._index.turns if self._turns is None else self._turns

    @property
    def follows_tag(self) -> bool:
        """Whether other tools that obey the rotation tag see these frames the same way up."""
        return self.turns == self._index.turns

    @property
    def is_uneven(self) -> bool:
        """Whether frames are unevenly spaced in time, so that seeking by time misses them."""
        return self._index.uneven

    def size_of(self, index: int) -> tuple[int, ...]:
        height, width = self._index.height, self._index.width
        return (width, height) if self.turns % 2 else (height, width)

    def near_time(self, seconds: float) -> int:
        """Roughly the frame that is shown at this time, even if the frame rate varies."""
        index, fps = self._index, self._index.fps or 1
        known = [(key.timestamp * index.tick, key.before) for key in index.keys if key.timestamp]
        start = (index.keys[0].timestamp or 0) * index.tick
        times, numbers = zip((start, 0), *known, (start + len(self) / fps, len(self)), strict=True)
        return int(np.interp(start + seconds, np.maximum.accumulate(times), numbers))

    def times(self) -> NDArray[np.float64] | None:
        """The container's timestamps, unless the frame rate has been set by hand."""
        if self._fps or (stamps := self._timestamps) is None:
            return super().times()
        return stamps

    def original(self, index: int) -> Image:
        return self._rotate(_pixels(self._frame(index)))

    def read(self, indices: Iterable[int], channel: int | None = None) -> Iterator[Image]:
        for index in indices:
            frame = self._frame(index)
            if channel is None and frame.format.name in _PLANAR_LUMA:
                yield self._rotate(_luma(frame))
            else:
                yield self._rotate(one_plane(_pixels(frame), 2, channel))

    def fingerprint(self) -> str:
        return sampled_digest(self.files[0]) + (
            "" if self._turns is None else f"-turned{self._turns}"
        )

    def close(self) -> None:
        _cursors.close(self.files[0])

    @cached_property
    def _index(self) -> VideoIndex:
        path = self.files[0]
        with reading(path, "a video"):
            key = ("video index 2", av.__version__, sampled_digest(self.files[0]))
            fields = load_or_compute(key, lambda: vars(build_index(path)))
        index = VideoIndex(**fields | {"keys": [Key(*key) for key in fields["keys"]]})
        for note in index.notes:
            warn(f"{path}: {note}")
        return index

    @cached_property
    def _timestamps(self) -> NDArray[np.float64] | None:
        with reading(self.files[0], "a video"):
            return frame_times(self.files[0], self._index)

    def _frame(self, number: int) -> av.VideoFrame:
        number, path = self._checked(number), self.files[0]
        with reading(path, "a video"), _cursors.lend(path, self._index, number) as cursor:
            return cursor.frame(number)

    def _rotate(self, image: Image) -> Image:
        return np.ascontiguousarray(np.rot90(image, self.turns)) if self.turns else image


def is_video(path: Path) -> bool:
    """Whether a file is a video: by its suffix if that is a usual one, and else by its content."""
    if (suffix := path.suffix.lower()) in VIDEO_SUFFIXES:
        return True
    if suffix in _NEVER_VIDEO or not path.is_file():
        return False
    try:
        with open_container(path) as container:
            if _NOT_FOOTAGE.search(container.format.name):
                return False
            return any(islice(decode_packets(container, packets(container)), _PROBED_PACKETS))
    except (av.FFmpegError, RegposeError, OSError):
        return False


def sampled_digest(path: Path) -> str:
    """Hash the file's size and evenly spaced blocks, since videos are never edited in place."""
    with reading(path), path.open("rb") as file:
        size = path.stat().st_size
        digest = hashlib.sha256(str(size).encode())
        for start in np.linspace(0, max(size - _SAMPLE_BYTES, 0), _SAMPLE_BLOCKS):
            file.seek(int(start))
            digest.update(file.read(_SAMPLE_BYTES))
    return digest.hexdigest()


def _pixels(frame: av.VideoFrame) -> Image:
    components = frame.format.components
    deep = components[0].bits > 8
    if frame.format.name.startswith("gray"):
        layout = "gray16le" if deep else "gray"
    else:
        layout = "rgb48le" if deep else "rgb24"
    # A reformatter of its own, since another thread may hold the same frame.
    converted = av.video.reformatter.VideoReformatter().reformat(
        frame, format=layout, **_ONE_THREAD
    )
    pixels = converted.to_ndarray()
    return pixels.copy() if converted is frame else np.ascontiguousarray(pixels)


def _luma(frame: av.VideoFrame) -> Image:
    """The brightness plane as it is decoded, on the 0 to 255 of an image saved from the frame."""
    plane: Any = frame.planes[0]
    rows = np.frombuffer(plane, np.uint8, plane.line_size * plane.height)
    luma = rows.reshape(plane.height, plane.line_size)[:, : plane.width]
    if frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj"):
        return luma.copy()
    return cv2.addWeighted(luma, _STUDIO_GAIN, luma, 0, -_STUDIO_GAIN * _STUDIO_BLACK)  # It clips.
