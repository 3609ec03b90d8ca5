"""Reading HDF5 files that another program has open, or that lie on a disk without locks."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py


def open_hdf5(path: Path) -> h5py.File:
    """Open a file for reading, without a lock if it cannot have one."""
    try:
        # Tried first, because one process may not hold a file both with and without locking.
        return h5py.File(path, "r")
    except OSError as error:
        if not _is_about_locks(error):
            raise
        return h5py.File(path, "r", locking=False)


@contextmanager
def readable_path(path: Path) -> Iterator[Path]:
    """The file, or a copy if it cannot be locked: for libraries that always ask for a lock."""
    try:
        h5py.File(path, "r").close()
        can_lock = True
    except OSError as error:
        can_lock = not _is_about_locks(error)
    if can_lock:
        yield path
        return
    with TemporaryDirectory() as scratch:
        yield Path(shutil.copyfile(path, Path(scratch, path.name)))


def _is_about_locks(error: OSError) -> bool:
    return "unable to lock" in str(error).lower() or "file locking" in str(error).lower()
