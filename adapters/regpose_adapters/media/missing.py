"""Frames that labels refer to, but whose files cannot be found."""

from collections.abc import Mapping

from regpose import Frames, RegposeError
from regpose.core.frames import Image


class MissingFrames(Frames):
    """Lets labels be converted without their images. Asking for an image raises an error."""

    def __init__(
        self, problem: str, count: int, images: Mapping[int, str] | None = None, ndim: int = 2
    ) -> None:
        self.problem, self.ordered, self.ndim = problem, not images, ndim
        self._count, self._images = count, dict(images or {})

    def __len__(self) -> int:
        return self._count

    def original(self, index: int) -> Image:
        raise RegposeError(self.problem)

    def image_name(self, index: int) -> str | None:
        return self._images.get(index)
