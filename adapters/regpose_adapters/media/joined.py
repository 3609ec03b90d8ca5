"""Files that continue one another, as the frames of one recording."""

import hashlib
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby

import numpy as np
from numpy.typing import NDArray

from regpose.core.frames import Image
from regpose.errors import RegposeError
from regpose_adapters.media.base import FileFrames

_SAME_RATE = 0.05  # A camera's measured rate differs a little from file to file.


class JoinedFrames(FileFrames):
    """Several videos as one. Frame numbers and time continue from each part to the next."""

    def __init__(self, parts: Sequence[FileFrames]) -> None:
        first = parts[0]
        for part in parts[1:]:
            if difference := how_they_differ(first, part):
                raise RegposeError(
                    f"{part.files[0]} cannot continue {first.files[0]}: {difference}. List it as a "
                    "recording of its own."
                )
        self.parts = tuple(parts)
        self.files = tuple(file for part in parts for file in part.files)
        self.starts = [0, *accumulate(map(len, parts))]
        self.ndim, self.voxel_size = first.ndim, first.voxel_size
        if all(part.fps for part in parts):
            self.fps = len(self) / sum(len(part) / (part.fps or 1) for part in parts)
        self._mean_fps = self.fps

    def __len__(self) -> int:
        return self.starts[-1]

    @property
    def is_uneven(self) -> bool:
        """Whether any part's frames are unevenly spaced in time."""
        return any(getattr(part, "is_uneven", False) for part in self.parts)

    def times(self) -> NDArray[np.float64] | None:
        """Each part starts one frame after the last one ends, unless the rate was set by hand."""
        parts = [part.times() for part in self.parts]
        known = [each for each in parts if each is not None]
        if self.fps != self._mean_fps or len(known) < len(parts):
            return super().times()
        steps = [np.diff(each) for each in known]
        usual = np.median(every) if (every := np.concatenate(steps)).size else 1 / (self.fps or 1)
        return np.cumsum(np.concatenate([np.append(usual, each) for each in steps])) - usual

    def original(self, index: int) -> Image:
        at = self._part_of(index)
        return self.parts[at].original(index - self.starts[at])

    def read(self, indices: Iterable[int], channel: int | None = None) -> Iterator[Image]:
        for at, run in groupby(indices, self._part_of):
            start = self.starts[at]
            yield from self.parts[at].read((index - start for index in run), channel)

    def size_of(self, index: int) -> tuple[int, ...]:
        return self.parts[0].size_of(0)

    def fingerprint(self) -> str:
        return hashlib.sha256(" ".join(x.fingerprint() for x in self.parts).encode()).hexdigest()

    def close(self) -> None:
        for part in self.parts:
            part.close()

    def _part_of(self, index: int) -> int:
        return bisect_right(self.starts, self._checked(index)) - 1


def how_they_differ(first: FileFrames, second: FileFrames) -> str | None:
    """Return why the second file cannot continue the first, if it cannot."""
    if second.size_of(0) != first.size_of(0):
        ours, theirs = (" × ".join(map(str, each.size_of(0)[::-1])) for each in (first, second))
        return f"its frames have {theirs} pixels, and not {ours}"
    if first.fps and second.fps and abs(second.fps / first.fps - 1) > _SAME_RATE:
        return f"it has {second.fps:.4g} frames a second, and not {first.fps:.4g}"
    return None
