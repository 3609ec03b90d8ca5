"""The frames of a recording that is known by its detections alone."""

from pathlib import Path

from regpose import Frames, RegposeError
from regpose.core.frames import Image


class ImagelessFrames(Frames):
    """Has a length and a number of dimensions. Asking for an image raises an error."""

    has_images = False

    def __init__(self, table: Path, count: int, ndim: int) -> None:
        self._table, self._count, self.ndim = table, count, ndim

    def __len__(self) -> int:
        return self._count

    def original(self, index: int) -> Image:
        raise RegposeError(
            f"This needs images, and the project has only the detections in {self._table}. "
            "Add the recording under `videos`."
        )

    def fingerprint(self) -> str:
        """Return a constant: the detections are fingerprinted separately."""
        return f"{self._count} frames"
