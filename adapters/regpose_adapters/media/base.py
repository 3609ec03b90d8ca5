"""What all file-backed frames share."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from regpose import Frames, RegposeError
from regpose_adapters.media.cache import load_or_compute


class FileFrames(Frames):
    """Frames that open lazily, pickle without their pixels, and can be read from many threads."""

    files: tuple[Path, ...]

    def fingerprint(self) -> str:
        """A digest of the content, which stays the same when the files are moved or copied."""
        with reading(self.files[0]):
            states = [(str(path), *_state(path)) for path in self.files]
            return str(load_or_compute(("digest", states), lambda: _digest(self.files)))

    def close(self) -> None:
        """Close any open files. They open again when a frame is read."""

    def _checked(self, index: int) -> int:
        if not 0 <= index < len(self):
            raise IndexError(f"There is no frame {index} among {len(self)}.")
        return int(index)


@contextmanager
def reading(path: Path, what: str = "") -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into one message."""
    try:
        yield
    except (RegposeError, Warning):
        raise
    except FileNotFoundError as error:
        raise RegposeError(
            f"{error.filename or path} is not there. Restore it, or correct the path."
        ) from error
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise RegposeError(
            f"{path} cannot be read{f' as {what}' if what else ''} ({cause}). "
            "Check that it is the right file and was copied whole."
        ) from error


def _state(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _digest(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def size_of(frames: Frames, frame: int) -> tuple[int, ...]:
    """Return one frame's ([depth,] height, width)."""
    if isinstance(frames, FileFrames):
        return frames.size_of(frame)
    return frames.original(frame).shape[: frames.ndim]
