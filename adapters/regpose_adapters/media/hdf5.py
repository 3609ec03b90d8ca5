"""Recordings that are an array in an HDF5 file, such as ZephIR's data.h5."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from regpose import RegposeError
from regpose.core.frames import Image
from regpose.errors import did_you_mean
from regpose_adapters.media.axes import AxesHint, layout_of
from regpose_adapters.media.base import reading
from regpose_adapters.media.calibration import StackCalibration, convert_unit
from regpose_adapters.media.hdf5_access import open_hdf5
from regpose_adapters.media.stacks import StackFrames

HDF5_SUFFIXES = (".h5", ".hdf5")

_ZEPHIR_ARRAY, _ZEPHIR_AXES = "data", "TCZYX"
_OF_LABEL_FILES = {"processing", "videos_json", "track_occupancy"}


def split_hdf5_path(path: Path) -> tuple[Path, str] | None:
    """The file and the array that a path such as day1.h5/raw/green names."""
    for file in path.parents:
        if file.suffix.lower() in HDF5_SUFFIXES and file.is_file():
            return file, path.relative_to(file).as_posix()
    return None


def holds_frames(path: Path) -> bool:
    """Whether this is an HDF5 file of images, rather than one of labels."""
    if path.suffix.lower() not in HDF5_SUFFIXES or not h5py.is_hdf5(path):
        return False
    with reading(path, "an HDF5 file"), open_hdf5(path) as file:
        return _OF_LABEL_FILES.isdisjoint(file) and bool(_arrays(file))


class Hdf5Frames(StackFrames):
    """The frames of one array in an HDF5 file."""

    def __init__(self, path: Path, array: str | None, hint: AxesHint) -> None:
        with reading(path, "an HDF5 recording"), open_hdf5(path) as file:
            self.array = _choose_array(file, array, path)
            data = file[self.array]
            hint = replace(hint, pages_are_time=False)  # Here, time is as often last as first.
            layout = layout_of(path, _axes(data), data.shape, hint, data.dtype.itemsize)
            self._shape, calibration = data.shape, _calibration(data)
        super().__init__((path,), layout, calibration)

    def original(self, index: int) -> Image:
        index, sizes = self._checked(index), self.layout.sizes
        wanted: list[Any] = [slice(None)] * len(self._shape)
        if len(sizes) > sum(size > 1 for size in self._shape):  # as in TZ20YX
            axis = next(axis for axis, size in enumerate(self._shape) if size > 1)
            wanted[axis] = self.layout.blocks_of(index, self._shape[axis])
        elif "T" in sizes:
            long = [axis for axis, size in enumerate(self._shape) if size > 1]
            wanted[long[list(sizes).index("T")]] = index
        with reading(self.files[0], "an HDF5 recording"), open_hdf5(self.files[0]) as file:
            return self.layout.arranged(file[self.array][tuple(wanted)])

    def fingerprint(self) -> str:
        return super().fingerprint() + ("" if self.array == _ZEPHIR_ARRAY else self.array)


def _arrays(file: h5py.File) -> list[str]:
    names: list[str] = []
    file.visit(names.append)
    found = ((name, file[name]) for name in names)
    return [
        name
        for name, data in found
        if isinstance(data, h5py.Dataset)
        and data.ndim >= 3
        and data.size
        and data.dtype.kind in "uif"
    ]


def _choose_array(file: h5py.File, wanted: str | None, path: Path) -> str:
    arrays = _arrays(file)
    if not arrays:
        raise RegposeError(
            f"{path} holds no array of numbers with three or more axes, so no recording. "
            "Store the frames in one array, or as a TIFF stack."
        )
    if wanted and wanted not in arrays:
        raise RegposeError(f"{path} has no array '{wanted}'. {did_you_mean(wanted, arrays[:20])}")
    if wanted or _ZEPHIR_ARRAY in arrays:
        return wanted or _ZEPHIR_ARRAY
    if len(arrays) > 1:
        raise RegposeError(
            f"{path} holds {len(arrays)} arrays, such as '{arrays[0]}' and '{arrays[1]}'. Name the "
            f"recording's after the file, as in {path.name}/{arrays[0]}."
        )
    return arrays[0]


def _axes(data: h5py.Dataset) -> str:
    """As ilastik, an attribute `axes`, HDF5's dimension labels or ZephIR's layout give them."""
    said = [[axis.label for axis in data.dims], _text(data.attrs.get("axes"))]
    with suppress(KeyError, TypeError, ValueError):
        said.append([axis["key"] for axis in json.loads(_text(data.attrs["axistags"]))["axes"]])
    for names in said:
        if len(axes := "".join(names).upper()) == data.ndim and set(axes) <= set("TZCYX"):
            return axes
    zephir = (data.name, data.ndim) == (f"/{_ZEPHIR_ARRAY}", len(_ZEPHIR_AXES))
    return _ZEPHIR_AXES if zephir else "Q" * data.ndim


def _calibration(data: h5py.Dataset) -> StackCalibration:
    """From the attribute that Fiji's HDF5 plugin and ilastik use, which runs z, y, x."""
    sizes = np.ravel(data.attrs.get("element_size_um", ()))[::-1]
    return StackCalibration(
        {axis: convert_unit(size, "um") for axis, size in zip("XYZ", sizes, strict=False)}
    )


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
