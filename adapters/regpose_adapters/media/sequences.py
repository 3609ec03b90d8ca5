"""A recording in many image files: one for each frame, each volume, or each slice of a volume."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from regpose import RegposeError
from regpose.core.frames import Image
from regpose_adapters.media.axes import AxesHint, layout_of
from regpose_adapters.media.base import FileFrames
from regpose_adapters.media.calibration import StackCalibration
from regpose_adapters.media.images import TIFF_SUFFIXES, ImageFrames, page_count, read_image
from regpose_adapters.media.stacks import BlockFrames, TiffHeader, read_stack

_LABEL = re.compile(r"(?<![a-z])(time|t|z|slice|channel|chn?|c)[_-]?$")


def open_sequence(files: Sequence[Path], hint: AxesHint) -> FileFrames:
    """The files, in their natural order, as one recording."""
    plain = hint.given in ("TYX", "TYXC")
    named = None if plain else _axes_in_names(files, hint)
    divided = hint.given or "Z" in (hint.otherwise or "")
    if page_count(files[0]) > 1 or named or (divided and not plain):
        return SequenceFrames(files, *(named or ("T", (len(files),))), hint)
    frames = ImageFrames(files, ordered=True)
    if files[0].suffix.lower() in TIFF_SUFFIXES:
        frames.voxel_size = TiffHeader.of(files[0]).calibration.voxel_size(2)
    return frames


def is_one_frame(stack: Path, axes: str | None) -> bool:
    """Whether the setting `axes` names one axis more than this stack has, which is time."""
    if not (axes and axes.isalpha() and axes.startswith("T")):
        return False
    return len(axes) == 1 + sum(size > 1 for size in TiffHeader.of(stack).shape)


class SequenceFrames(BlockFrames):
    """Many files as one stack. `axes` and `shape` give the order of the files."""

    def __init__(
        self, files: Sequence[Path], axes: str, shape: tuple[int, ...], hint: AxesHint
    ) -> None:
        self._block_count, self._stacked = len(files), page_count(files[0]) > 1
        first, calibration = self._values(files[0]), StackCalibration()
        self._like = first.shape, first.dtype
        inner = "YXS"[: first.ndim]
        if files[0].suffix.lower() in TIFF_SUFFIXES:
            header = TiffHeader.of(files[0])
            inner, calibration = header.axes if self._stacked else inner, header.calibration
        if "T" in inner and not hint.given:
            raise RegposeError(
                f"{files[0]} is a video of its own. To track each file of its folder, give a "
                f'pattern such as "{files[0].parent.name}/*{files[0].suffix}".'
            )
        folder, whole = files[0].parent, (*shape, *first.shape)
        layout = layout_of(folder, axes + inner, whole, hint, first.itemsize)
        super().__init__(tuple(files), layout, calibration)

    def _blocks(self, numbers: NDArray[np.intp]) -> Image:
        shape, dtype = self._like
        blocks = np.empty((len(numbers), *shape), dtype)
        for row, number in enumerate(numbers):
            values = self._values(path := self.files[number])
            if (values.shape, values.dtype) != self._like:
                raise RegposeError(
                    f"{path} holds {values.dtype} in the shape {values.shape}, but "
                    f"{self.files[0].name} holds {dtype} in {shape}. Move one of them away."
                )
            blocks[row] = values
        return blocks

    def _values(self, path: Path) -> Image:
        return read_stack(path) if self._stacked else read_image(path)


def _axes_in_names(files: Sequence[Path], hint: AxesHint) -> tuple[str, tuple[int, ...]] | None:
    """The axes that names such as a_t003_z012.tif count along. None for a plain run of frames."""
    parts = [re.split(r"([0-9]{1,30})", path.stem.casefold()) for path in files]
    if any(each[::2] != parts[0][::2] for each in parts):
        return None
    axes, shape = "", []
    for at in range(1, len(parts[0]), 2):
        if (count := len({int(each[at]) for each in parts})) > 1:
            label = _LABEL.search(parts[0][at - 1])
            axes += label[1][0].upper().replace("S", "Z") if label else "Q"
            shape.append(count)
    whole = math.prod(shape) == len(files)
    if "Z" in axes and not whole and not hint.given:
        raise RegposeError(
            f"The names in {files[0].parent} count {' × '.join(map(str, shape))} images, but there "
            f"are {len(files)}. Restore those that are missing, or remove the unfinished volume."
        )
    several = len(axes) > 1 and ("C" in axes or not hint.pages_are_time)
    return (axes, tuple(shape)) if whole and ("Z" in axes or several) else None
