"""HDF5 output that survives a full disk, on which the library itself crashes or says nothing."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import h5py


class _DeferredErrorFile(io.FileIO):
    """Tells the HDF5 library that every write went well, and remembers the one that did not."""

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
    """Before another library writes a small HDF5 file here: raise if it would not fit."""
    path.write_bytes(bytes(size))
    path.unlink()
