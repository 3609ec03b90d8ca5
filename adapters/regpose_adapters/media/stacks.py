"""Recordings that are one array, stored in equal blocks such as a TIFF's pages."""

import math
import threading
from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import tifffile
from numpy.typing import NDArray

from regpose.core.frames import Image
from regpose.errors import warn
from regpose_adapters.media import limits
from regpose_adapters.media.axes import NO_HINT, AxesHint, Layout, layout_of
from regpose_adapters.media.base import FileFrames, reading
from regpose_adapters.media.calibration import StackCalibration, calibration_of
from regpose_adapters.media.images import page_pixels


class StackFrames(FileFrames):
    """Frames of one size, cut from an array whose axes are known."""

    def __init__(
        self, files: tuple[Path, ...], layout: Layout, calibration: StackCalibration
    ) -> None:
        self.files, self.layout, self.ndim = files, layout, len(layout.size)
        self.voxel_size, self.fps = calibration.voxel_size(self.ndim), calibration.fps

    def __len__(self) -> int:
        return self.layout.count

    def size_of(self, index: int) -> tuple[int, ...]:
        return self.layout.size


class BlockFrames(StackFrames):
    """A stack that is stored in equal blocks, which can be read one at a time."""

    _block_count: int

    def original(self, index: int) -> Image:
        """Reads only the blocks that hold this frame."""
        layout, index = self.layout, self._checked(index)
        if (numbers := layout.blocks_of(index, self._block_count)) is not None:
            return layout.arranged(self._blocks(numbers))
        whole = self._blocks(np.arange(self._block_count)).reshape(list(layout.sizes.values()))
        return layout.arranged(
            whole.take(index, list(layout.sizes).index("T")) if len(self) > 1 else whole
        )

    @abstractmethod
    def _blocks(self, numbers: NDArray[np.intp]) -> Image:
        """The values of these blocks, as they are stored."""


@dataclass(frozen=True)
class TiffHeader:
    """The axes, shape, number type and calibration of a TIFF stack."""

    axes: str
    shape: tuple[int, ...]
    dtype: np.dtype
    pages: int
    offset: int | None  # Of the pixels, if they lie unpacked in one run.
    by_series: bool  # Whether the series knows its pages' order, which may be in other files.
    calibration: StackCalibration

    @classmethod
    def of(cls, path: Path) -> Self:
        """Read a TIFF's header, and check that the file is as long as that says."""
        with reading(path, "a TIFF stack"), tifffile.TiffFile(path) as file:
            series, *others = file.series
            axes, shape, offset, page = (
                series.axes,
                series.shape,
                series.dataoffset,
                series.keyframe,
            )
            if others and file.is_ome:
                warn(f"{path} holds {len(others) + 1} series of images. Only the first is read.")
            elif others:  # It was written page by page.
                if any(other.shape != shape for other in others):
                    axes, shape = page.axes, page.shape
                count = len(file.pages) * page.size // math.prod(shape)
                axes, shape, offset = "I" + axes, (count, *shape), None
            pages = math.prod(shape) // page.size
            cut = offset is not None and offset + series.nbytes > file.filehandle.size
            if cut or pages < (file.imagej_metadata or {}).get("images", 0) // page.samplesperpixel:
                raise ValueError("it is shorter than its header says")
            dtype = series.dtype.newbyteorder(file.byteorder)
            offset = None if series.is_multifile else offset
            by_series = file.is_ome or not others
            return cls(axes, shape, dtype, pages, offset, by_series, calibration_of(file))


class TiffFrames(BlockFrames):
    """A multi-page TIFF, such as an ImageJ hyperstack or an OME-TIFF."""

    _file: tifffile.TiffFile | None = None

    def __init__(self, path: Path, hint: AxesHint = NO_HINT) -> None:
        self._lock = threading.RLock()
        self._header = header = TiffHeader.of(path)
        self._block_count = header.pages
        layout = layout_of(path, header.axes, header.shape, hint, header.dtype.itemsize)
        super().__init__((path,), layout, header.calibration)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None, "_file": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def __del__(self) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            if self._file is not None:
                self._file.close()
            self._file = None

    def _blocks(self, numbers: NDArray[np.intp]) -> Image:
        header = self._header
        pages = np.empty((len(numbers), math.prod(header.shape) // header.pages), header.dtype)
        with reading(self.files[0], "a TIFF stack"):
            if header.offset is None:
                self._decode(numbers, pages)
            else:  # Past 4 GB, ImageJ describes only the first page, so this is the one way.
                with self.files[0].open("rb") as file:
                    for number, page in zip(numbers.tolist(), pages, strict=True):
                        file.seek(header.offset + number * page.nbytes)
                        if file.readinto(page) < page.nbytes:
                            raise ValueError("it is shorter than its header says")
        return pages

    def _decode(self, numbers: NDArray[np.intp], pages: Image) -> None:
        with self._lock:
            file = self._file = self._file or tifffile.TiffFile(self.files[0])
            for row, number in enumerate(numbers.tolist()):
                stored = file.series[0][number] if self._header.by_series else file.pages[number]
                if stored is None:
                    raise ValueError(f"page {number} is missing")
                pixels = page_pixels(stored)
                planar = stored.axes.startswith("S")
                pages[row] = (np.moveaxis(pixels, -1, 0) if planar else pixels).ravel()


def read_stack(path: Path) -> Image:
    """A whole TIFF, in the shape in which it is stored."""
    with reading(path, "a TIFF stack"), tifffile.TiffFile(path) as file:
        if file.pages.first.compression in tifffile.TIFF.DECOMPRESSORS and len(file.series) == 1:
            limits.check_limit(file.series[0].nbytes, limits.ARRAY_BYTES, "bytes a frame", path)
            return file.asarray()
        return np.stack([page_pixels(page) for page in file.pages]).reshape(
            TiffHeader.of(path).shape
        )
