"""HDF5 output that survives a full disk, on which the library itself crashes or says nothing."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import h5py


class _DeferredErrorFile(io.FileIO):
    """Hides a failed write from the HDF5 library, and keeps the error for later."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def hdf5_file(path: Path, mode: Literal["w", "r+"] = "w") -> Iterator[h5py.File]:
    """An open file. Raises the OSError of a failed write once it is closed."""
    with _DeferredErrorFile(path, "w+" if mode == "w" else "r+") as stream:
        try:
            with h5py.File(stream, mode) as file:
                yield file
        finally:
            if stream.failure:
                raise stream.failure


def check_room(path: Path, size: int) -> None:
    """Raise OSError unless `size` bytes can be written at `path`."""
    path.write_bytes(bytes(size))
    path.unlink()
