"""Recordings that lie in one array file: a multi-page TIFF, or ZephIR's data.h5."""

import math
import threading
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import tifffile

from regpose import RegposeError
from regpose.frames import Image
from regpose_adapters import limits
from regpose_adapters.media.base import FileFrames, reading
from regpose_adapters.media.images import page_pixels

_UNNAMED_AXES = "IQ"  # what tifffile calls a run of pages that the file does not explain


class TiffFrames(FileFrames):
    """A TIFF stack. Its pages are time, unless its ImageJ or OME header names other axes too."""

    def __init__(self, path: Path) -> None:
        self.files = (path,)
        self._lock = threading.RLock()
        self._file: tifffile.TiffFile | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {"files": self.files, "fps": self.fps}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock(), _file=None)

    def __del__(self) -> None:
        self.close()

    def __len__(self) -> int:
        return self._sizes.get("T", 1)

    @property
    def ndim(self) -> int:  # type: ignore[override]
        return 3 if "Z" in self._sizes else 2

    def original(self, index: int) -> Image:
        index = self._checked(index)
        paged = {axis: size for axis, size in self._sizes.items() if axis in "TZC"}
        pages = np.arange(math.prod(paged.values())).reshape(list(paged.values()))
        pages = pages.transpose([list(paged).index(axis) for axis in "TZC" if axis in paged])
        wanted = pages[index] if "T" in paged else pages
        with self._lock, reading(self.files[0], "a TIFF stack"):
            planes = np.stack([self._plane(int(page)) for page in wanted.flat])
        planes = planes.reshape(*wanted.shape, *planes.shape[1:])
        return np.moveaxis(planes, wanted.ndim - 1, -1) if "C" in paged else planes

    def close(self) -> None:
        with self._lock:
            if self._file is not None:
                self._file.close()
            self._file = None

    def _open(self) -> tifffile.TiffFile:
        self._file = self._file or tifffile.TiffFile(self.files[0])
        return self._file

    def _plane(self, number: int) -> Image:
        file = self._open()
        series = file.series[0]
        if series.is_truncated and series.dataoffset is not None:
            # Past 4 GB, ImageJ describes only the first page, and the others follow it.
            page = series.keyframe
            file.filehandle.seek(series.dataoffset + number * page.nbytes)
            dtype = file.byteorder + series.dtype.char
            return file.filehandle.read_array(dtype, page.size).reshape(page.shape)
        stored = file.pages[number] if len(file.series) > 1 and not file.is_ome else series[number]
        if stored is None:
            raise ValueError(f"page {number} is missing")
        return page_pixels(stored)

    @cached_property
    def _sizes(self) -> dict[str, int]:
        """The length of each axis that is longer than 1, in the file's order."""
        path = self.files[0]
        with self._lock, reading(path, "a TIFF stack"):
            file = self._open()
            series, page = file.series[0], file.pages.first
            limits.check_frame_size(page.imagewidth, page.imagelength, path)
            axes, shape = series.axes, series.shape
            if len(file.series) > 1 and not file.is_ome:  # written page by page
                axes, shape = "T" + page.axes, (len(file.pages), *page.shape)
            self.close()
        sizes = _named_axes(axes, shape, path)
        frame = math.prod(size for axis, size in sizes.items() if axis != "T")
        limits.check_limit(frame * series.dtype.itemsize, limits.ARRAY_BYTES, "bytes a frame", path)
        return sizes


def _named_axes(axes: str, shape: tuple[int, ...], path: Path) -> dict[str, int]:
    long = [(axis, size) for axis, size in zip(axes, shape, strict=True) if size > 1]
    names = "".join("T" if axis in _UNNAMED_AXES else axis for axis, _ in long)
    if "T" not in names and ("Z" in names or "C" in names):
        kind, whole = ("slices", "volume") if "Z" in names else ("channels", "picture")
        raise RegposeError(
            f"{path} has {kind} but no frames, so it may be one {whole} or a film. If it is a "
            f"film, swap {kind} and frames (in ImageJ: Image > Properties) and save it again."
        )
    if len(set(names)) < len(names) or set(names) - set("TZCYXS") or {"C", "S"} <= set(names):
        raise RegposeError(
            f"{path} has the shape {shape}, and does not say which axes are time, depth and "
            "channel. Save it as an ImageJ hyperstack or an OME-TIFF."
        )
    return dict(zip(names, (size for _, size in long), strict=True))


class ZephirFrames(FileFrames):
    """The array `data` of ZephIR's data.h5, shaped (time, channel, z, y, x)."""

    def __init__(self, path: Path) -> None:
        self.files = (path,)

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def ndim(self) -> int:  # type: ignore[override]
        return 3 if self.shape[2] > 1 else 2

    def original(self, index: int) -> Image:
        index = self._checked(index)
        with reading(self.files[0], "a ZephIR recording"), h5py.File(self.files[0], "r") as file:
            volume = np.moveaxis(file["data"][index], 0, -1)
        frame = volume if self.ndim == 3 else volume[0]
        return frame[..., 0] if self.shape[1] == 1 else frame

    @cached_property
    def shape(self) -> tuple[int, ...]:
        path = self.files[0]
        with reading(path, "a ZephIR recording"), h5py.File(path, "r") as file:
            data = file.get("data")
            if not isinstance(data, h5py.Dataset) or data.ndim != 5 or not data.size:
                raise RegposeError(
                    f"{path} has no array `data` shaped (time, channel, z, y, x). "
                    "Store the frames so, or as a TIFF stack."
                )
            limits.check_frame_size(data.shape[-1], data.shape[-2], path)
            limits.check_limit(data.nbytes // len(data), limits.ARRAY_BYTES, "bytes a frame", path)
            return tuple(data.shape)
