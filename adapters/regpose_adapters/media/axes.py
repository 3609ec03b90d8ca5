"""Deciding which of a stored array's axes are time, depth and channel. Ambiguity is an error."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from regpose import RegposeError
from regpose.core.frames import Image
from regpose_adapters.media import limits

_UNNAMED = "IQ"  # what tifffile calls a run of pages that the file does not explain
_FEWEST_PIXELS = 5  # along x or y; anything shorter is channels under a wrong name
_WHERE = "That is a setting, for what `videos` lists; `regpose init` takes it as --axes."


@dataclass(frozen=True)
class AxesHint:
    """What is known of a file's axes from outside it."""

    given: str | None = None
    """The setting `axes`, which outranks a header."""
    otherwise: str | None = None
    """The axes of a file that does not name them."""
    pages_are_time: bool = True
    """False for a method that also takes volumes, to which a run of pages could be either."""


NO_HINT = AxesHint()


@dataclass(frozen=True)
class Layout:
    """The length of each axis of a stored array, in order, by its letter in "TZYXC"."""

    sizes: dict[str, int]
    """Of Y, X and each of T, Z and C that is longer than 1, in their stored order."""

    @property
    def count(self) -> int:
        """The number of frames."""
        return self.sizes.get("T", 1)

    @property
    def size(self) -> tuple[int, ...]:
        """A frame's ([depth,] height, width)."""
        return tuple(self.sizes[axis] for axis in "ZYX" if axis in self.sizes)

    def blocks_of(self, index: int, count: int) -> NDArray[np.intp] | None:
        """Of `count` equal blocks, those that hold a frame. None if time runs within a block."""
        outer = math.prod(list(self.sizes.values())[: [*self.sizes, "T"].index("T")])
        each, rest = divmod(count, outer * self.count)
        if rest or not each:
            return None
        starts = (np.arange(outer) * self.count + index) * each
        return (starts[:, None] + np.arange(each)).ravel()

    def arranged(self, values: Image) -> Image:
        """One frame's values, from the stored order to ([z,] y, x[, channels])."""
        stored = [axis for axis in self.sizes if axis != "T"]
        frame = values.reshape([self.sizes[axis] for axis in stored])
        frame = frame.transpose([stored.index(axis) for axis in "ZYXC" if axis in stored])
        return np.asarray(frame, frame.dtype.newbyteorder("="))


def layout_of(path: Path, axes: str, shape: Sequence[int], hint: AxesHint, depth: int) -> Layout:
    """Decide what an array's axes mean. `axes` are the file's own, in tifffile's letters.

    `depth` is the size of one value in bytes.
    """
    if hint.given:
        sizes = _as_given(hint.given, axes, shape, path)
    else:
        try:
            sizes = _as_stored(axes, shape, path, hint.pages_are_time and not hint.otherwise)
        except RegposeError:
            if not hint.otherwise:
                raise
            sizes = _as_given(hint.otherwise, axes, shape, path)
    layout = Layout({axis: size for axis, size in sizes.items() if size > 1 or axis in "YX"})
    limits.check_frame_size(sizes["X"], sizes["Y"], path)
    frame_bytes = math.prod(shape) // layout.count * depth
    limits.check_limit(frame_bytes, limits.ARRAY_BYTES, "bytes a frame", path)
    return layout


def _as_stored(axes: str, shape: Sequence[int], path: Path, pages_are_time: bool) -> dict[str, int]:
    long = [
        (axis, size) for axis, size in zip(axes, shape, strict=True) if size > 1 or axis in "YX"
    ]
    names = "".join("T" if axis in _UNNAMED and pages_are_time else axis for axis, _ in long)
    if set(names) <= set("ZCYXS") and ("Z" in names or "C" in names):
        kind, whole = ("slices", "volume") if "Z" in names else ("channels", "image")
        video = names.replace("Z" if "Z" in names else "C", "T").replace("S", "C")
        raise RegposeError(
            f"{path} has {kind} but no frames, so it may be one {whole} or a video. For a video, "
            f"give `axes: {video}`. {_WHERE} If each file is one {whole}, give their folder."
        )
    names = names.replace("S", "C")
    if len(set(names)) < len(names) or set(names) - set("TZCYX") or not set(names) >= set("YX"):
        example = {3: "`axes: TYX` for a video, or `axes: TZ20YX` for volumes of 20 slices each"}
        usual = f"such as `axes: {'TZYX' if len(long) == 4 else 'TZCYX'}`"
        raise RegposeError(
            f"{path} has the shape {tuple(size for _, size in long)}, and does not say which axes "
            "are time, depth and channel. Name them, slowest first: "
            f"{example.get(len(long), usual)}. {_WHERE}"
        )
    return dict(zip(names, (size for _, size in long), strict=True))


def _as_given(given: str, axes: str, shape: Sequence[int], path: Path) -> dict[str, int]:
    named = [(axis, int(size or 0)) for axis, size in re.findall(r"([A-Z])(\d*)", given)]
    lengths = dict(named)
    if len(lengths) < len(named) or not {"Y", "X"} <= set(lengths):
        raise RegposeError(f"The setting `axes` is {given}. Name Y and X, and no axis twice.")
    if axes.endswith("S") and shape[-1] > 1:
        lengths.setdefault("C", 0)
    long = [size for size in shape if size > 1]
    sizes = list(shape) if len(shape) == len(lengths) else long
    unfit = f"{path} has the shape {tuple(long)}, which `axes: {given}` does not fit."
    if len(sizes) < len(lengths):
        sizes = _split(sizes, list(lengths.values()), unfit)
    found = dict(zip(lengths, sizes, strict=False))
    fits = len(sizes) == len(lengths) and all(lengths[a] in (0, found[a]) for a in lengths)
    if not fits or min(found["X"], found["Y"]) < _FEWEST_PIXELS:
        raise RegposeError(f"{unfit} Give a letter of TZCYX for each of those numbers, in order.")
    return found


def _split(sizes: list[int], lengths: list[int], unfit: str) -> list[int]:
    """The sizes, with the first one divided among several axes, of which all but one are known."""
    first, shared = next(iter(sizes), 1), lengths[: len(lengths) - len(sizes) + 1]
    known = math.prod(filter(None, shared))
    if shared.count(0) > 1:
        raise RegposeError(
            f"{unfit} To divide its {first} pages, add the number of slices and of channels, "
            "as in TZ20YX or TZ20C2YX."
        )
    if first % known or (0 not in shared and first != known):
        raise RegposeError(
            f"{unfit} Its {first} pages do not divide into frames of {known}. Check that number, "
            "and that the last frame is whole."
        )
    return [length or first // known for length in shared] + sizes[1:]
