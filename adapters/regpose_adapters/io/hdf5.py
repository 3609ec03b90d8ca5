"""Versioned HDF5 files that are either whole or absent, whenever a run is killed."""

import io
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np

from regpose import RegposeError, Skeleton, Tracks
from regpose.core.lazy_tracks import LazyTracks, blocks
from regpose.core.tracks import POINT_ARRAYS, array_names
from regpose_adapters.io.staging import rename

VERSION = 2
"""Tracks with an `identity_confidence` have version 2. Every other file still has version 1."""
UNFINISHED = ".unfinished"

_IDENTITY = "identity_confidence"
_PACKING = {"shuffle": True, "compression": 1, "fletcher32": True}


class DamagedFile(RegposeError):
    """A stored file that cannot be read, and can be computed again."""


class StopsTheRun(RegposeError):
    """An error that affects every recording, so the whole run stops."""


class CannotWrite(StopsTheRun):
    """The results folder is full or read-only."""


@contextmanager
def writing(path: Path, kind: str) -> Iterator[h5py.File]:
    """A new file that takes the place of `path` once it is whole."""
    # Built in memory, because the HDF5 library does not recover from a full disk.
    content = io.BytesIO()
    with h5py.File(content, "w", libver=("v110", "v110")) as file:
        file.attrs.update(format=f"regpose {kind}", version=1)
        yield file
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}{UNFINISHED}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("wb") as out:
            out.write(content.getbuffer())
            out.flush()
            os.fsync(out.fileno())
        rename(temporary, path)
    except OSError as error:
        raise CannotWrite(
            f"{path} cannot be written: {error.strerror}. Make room on that disk, or make the "
            "folder writable. Then run the command again: it goes on from where it stopped."
        ) from error
    finally:
        if temporary.exists():
            temporary.unlink()


@contextmanager
def reading(path: Path, kind: str) -> Iterator[h5py.File]:
    """An open file of this kind. Raises FileNotFoundError if there is none."""
    with path.open("rb") as stream:
        try:
            with h5py.File(stream, "r") as file:
                if file.attrs["format"] != f"regpose {kind}":
                    raise ValueError(f"it holds no {kind}")
                if (version := file.attrs["version"]) > VERSION:
                    raise RegposeError(
                        f"{path} was written by a newer regpose (format {version}; this one reads "
                        f"up to {VERSION}). Upgrade regpose, or choose another `output` folder."
                    )
                yield file
        except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
            raise DamagedFile(
                f"{path} is damaged. Run `regpose propagate` or `discover` to compute it again."
            ) from error


def write_array(group: h5py.Group, name: str, array: np.ndarray) -> None:
    """Store an array exactly, with a checksum."""
    if array.ndim and array.size:
        group.create_dataset(name, data=array, chunks=array.shape, fletcher32=True)
    else:
        group[name] = array


def write_arrays(file: h5py.File, arrays: Mapping[str, np.ndarray]) -> None:
    """Store named arrays. The datasets are numbered, so that a name may hold any character."""
    file.attrs["arrays"] = json.dumps(list(arrays))
    for number, array in enumerate(arrays.values()):
        write_array(file, str(number), array)


def read_arrays(file: h5py.File) -> dict[str, np.ndarray]:
    """Read what `write_arrays` stored."""
    names = json.loads(file.attrs["arrays"])
    return {name: file[str(number)][...] for number, name in enumerate(names)}


def write_tracks(file: h5py.File, tracks: LazyTracks) -> None:
    """Store tracks in compressed blocks of frames, so that any block can be read alone."""
    count, row = len(tracks.frames), 0
    for block in blocks(tracks):
        if not row:
            file.attrs["skeleton"] = json.dumps(asdict(block.skeleton))
            file.attrs["individuals"] = json.dumps(block.individuals)
        if block.identity_confidence is not None:
            file.attrs["version"] = 2
        for name in ("frames", *array_names(block)):
            array = getattr(block, name)
            if not row:
                packing = _PACKING | {"chunks": array.shape} if array.size else {}
                file.create_dataset(name, (count, *array.shape[1:]), array.dtype, **packing)
            if array.size:
                file[name][row : row + len(array)] = array
        row += len(block.frames)


def verify_tracks(file: h5py.File) -> None:
    """Read every chunk, which checks its checksum."""
    for array in (file[name] for name in ("frames", *POINT_ARRAYS, *{_IDENTITY} & {*file})):
        for chunk in array.iter_chunks() if array.chunks else ():
            array[chunk]


def read_tracks(file: h5py.File, frames: range | None = None) -> Tracks:
    """The stored tracks, or those of them on `frames`; only those rows are read."""
    numbers = file["frames"][()]
    rows = slice(None)
    if frames is not None:
        rows = slice(*np.searchsorted(numbers, [frames.start, max(frames.start, frames.stop)]))
    tracks = Tracks(
        Skeleton(**json.loads(file.attrs["skeleton"])),
        json.loads(file.attrs["individuals"]),
        numbers[rows],
        *(file[name][rows] for name in POINT_ARRAYS),
        identity_confidence=file[_IDENTITY][rows] if _IDENTITY in file else None,
    )
    if frames is None or frames.step == 1:
        return tracks
    return tracks.take(np.isin(tracks.frames, frames))
