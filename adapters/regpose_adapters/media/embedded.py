"""Frames that SLEAP keeps in an HDF5 file: those of a .pkg.slp, or a whole video as one array."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from regpose.core.frames import Image
from regpose_adapters.media import limits
from regpose_adapters.media.base import FileFrames, reading
from regpose_adapters.media.hdf5_access import open_hdf5


class EmbeddedFrames(FileFrames):
    """A package's chosen frames, as stills in the order of their numbers; or else a video."""

    def __init__(
        self, path: Path, dataset: str, layout: str = "channels_last", names: Sequence[str] = ()
    ) -> None:
        """`names` are the image files that the frames came from, by their number in SLEAP."""
        self.files, self._dataset, self._layout, self._names = (path,), dataset, layout, names
        with reading(path, "a SLEAP package"), open_hdf5(path) as file:
            array = file[dataset]
            size = (int(array.attrs.get(side, 0)) for side in ("width", "height"))
            limits.check_frame_size(next(size), next(size), path)
            chosen = array.parent.get("frame_numbers")
            self.ordered = chosen is None
            self.numbers: Sequence[int] = (
                range(len(array)) if chosen is None else sorted(set(chosen[()].tolist()))
            )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_backend"}

    def __len__(self) -> int:
        return len(self.numbers)

    def image_name(self, index: int) -> str | None:
        number = self.numbers[index]
        if number < len(self._names):
            return self._names[number]
        return None if self.ordered else f"img{number:06}.png"

    def original(self, index: int) -> Image:
        number = self.numbers[self._checked(index)]
        with reading(self.files[0], "a SLEAP package"):
            image = self._backend.get_frame(number)
        return image[..., 0] if image.shape[-1] == 1 else image

    def fingerprint(self) -> str:
        return f"{self._dataset}-{super().fingerprint()}"

    @cached_property
    def _backend(self) -> Any:
        from sleap_io.io.video_reading import HDF5Video

        return HDF5Video(
            str(self.files[0]),
            dataset=self._dataset,
            input_format=self._layout,
            grayscale=False,
            keep_open=False,
        )
