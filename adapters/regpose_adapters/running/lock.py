"""One run at a time for each results folder. Readers need no lock."""

import errno
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from regpose.errors import RegposeError, warn
from regpose_adapters.io.hdf5 import UNFINISHED

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)


@contextmanager
def sole_writer(output: Path) -> Iterator[None]:
    """Create and lock the results folder. The system frees the lock if the run is killed."""
    lock = filelock.FileLock(output / ".lock")
    try:
        output.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=output).close()
        _acquire(lock, output)
    except filelock.Timeout:
        raise RegposeError(
            f"Another run is writing to {output}. Wait for it to end, or stop it."
        ) from None
    except OSError as error:
        cause = "a file has that name" if output.is_file() else error.strerror
        raise RegposeError(
            f"The results folder {output} cannot be written: {cause}. "
            "Set `output` in project.yaml to a folder that you can write to."
        ) from error
    try:
        _sweep(output)
        yield
    finally:
        lock.release()


def _acquire(lock: filelock.BaseFileLock, output: Path) -> None:
    try:
        lock.acquire(timeout=0)
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        warn(f"{output} is on a disk that has no file locks. Start only one run at a time.")


def _sweep(output: Path) -> None:
    """Remove the half-written files of a run that was killed."""
    for pattern in ("", "tracks/", "models/", "checkpoints/*/"):
        for path in output.glob(f"{pattern}.*{UNFINISHED}"):
            with suppress(OSError):
                path.unlink()
