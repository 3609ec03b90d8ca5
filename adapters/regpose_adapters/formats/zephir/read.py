"""A ZephIR folder: annotations.h5, worldlines.h5, metadata.json and data.h5. No code in it runs."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, PositiveInt

from regpose import Frames, RegposeError, Source, Tracks
from regpose_adapters.formats.dlc.pandas_h5 import text_of, whole_array
from regpose_adapters.io.dataset import Dataset, Origin
from regpose_adapters.io.reading.assembly import assemble, part_on
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.points import (
    empty_tracks,
    factorize,
    named_skeleton,
    scene_keypoints,
)
from regpose_adapters.io.reading.text import read_json_as
from regpose_adapters.media.base import reading
from regpose_adapters.media.hdf5_access import open_hdf5
from regpose_adapters.media.missing import MissingFrames
from regpose_adapters.media.opening import ZEPHIR_DATA, open_frames

ANNOTATIONS = "annotations.h5"
_VERSION = 1
_SOURCES = {b"ZEIR": Source.TRACKED, b"VRFD": Source.VERIFIED}

Columns = dict[str, NDArray[Any]]


class _Ours(BaseModel):
    """What regpose adds on export, since ZephIR cuts names to 8 bytes and has no individuals."""

    version: int = _VERSION
    recording: str = ""
    worldlines: dict[int, tuple[str, str]] = {}


class _Metadata(BaseModel):
    shape_t: PositiveInt
    shape_z: PositiveInt = 1
    shape_y: PositiveInt
    shape_x: PositiveInt
    regpose: _Ours = _Ours()

    @property
    def size(self) -> list[int]:
        return [self.shape_x, self.shape_y, self.shape_z][: 3 if self.shape_z > 1 else 2]


def read_zephir(folder: Path, locator: MediaLocator) -> Dataset:
    """Read a ZephIR folder's annotations and frames."""
    metadata = _metadata(folder / "metadata.json")
    name, frames = _recording(folder, metadata, locator)
    tracks = _tracks(folder, metadata)
    part = part_on(metadata.regpose.recording or name, frames, [tracks], None)
    return assemble([part], tracks.skeleton, tracks.individuals, Origin("zephir", folder))


def _metadata(path: Path) -> _Metadata:
    remedy = "It should give shape_t, shape_z, shape_y and shape_x as whole numbers."
    metadata = read_json_as(_Metadata, path, remedy)
    if metadata.regpose.version > _VERSION:
        raise RegposeError(f"{path} was written by a newer regpose. Upgrade regpose to read it.")
    return metadata


def _recording(folder: Path, metadata: _Metadata, locator: MediaLocator) -> tuple[str, Frames]:
    """The folder's own frames, or else the project's only video."""
    if (folder / ZEPHIR_DATA).is_file():
        name, frames = folder.name, open_frames(folder / ZEPHIR_DATA)
    elif len(locator.listed) == 1:
        name, frames = locator.listed[0].name, locator.listed[0].frames  # type: ignore[assignment]
    else:
        problem = f"{folder} has no {ZEPHIR_DATA}. Restore it, or give the video under `videos`."
        return folder.name, MissingFrames(problem, metadata.shape_t, ndim=len(metadata.size))
    size = list(frames.original(0).shape[: frames.ndim][::-1])
    if size != metadata.size:
        raise RegposeError(
            f"{folder / 'metadata.json'} gives frames of {metadata.size} pixels (x, y, z), but "
            f"those of '{name}' have {size}. Correct the one that is wrong."
        )
    return name, frames


def _columns(path: Path, names: tuple[str, ...]) -> Columns:
    with reading(path, "a ZephIR table"), open_hdf5(path) as file:
        columns = {name: whole_array(file[name]).reshape(-1) for name in names}
        if len({len(column) for column in columns.values()}) > 1:
            raise ValueError("its columns differ in length")
    return columns


def _tracks(folder: Path, metadata: _Metadata) -> Tracks:
    path, axes = folder / ANNOTATIONS, ("x", "y", "z")[: len(metadata.size)]
    rows = _columns(path, ("t_idx", "worldline_id", "provenance", *axes))
    with reading(path, "a ZephIR table"):
        pairs = _names(folder, metadata, np.unique(rows["worldline_id"]).tolist())
        individuals, animals = factorize([individual for individual, _ in pairs.values()])
        keypoints, points = factorize([keypoint for _, keypoint in pairs.values()])
        skeleton = named_skeleton(path, keypoints, unique=scene_keypoints(pairs.values()))
        frames, at = np.unique(rows["t_idx"], return_inverse=True)
        tracks = empty_tracks(skeleton, individuals or [""], frames, path, len(axes))
        places = {worldline: place for place, worldline in enumerate(pairs)}
        lines = np.array([places[worldline] for worldline in rows["worldline_id"].tolist()], int)
        source = np.array([_SOURCES.get(tag, Source.HUMAN) for tag in rows["provenance"].tolist()])
        positions = np.stack([rows[axis] for axis in axes], -1).astype(float) * metadata.size - 0.5
    order = np.argsort(source, kind="stable")  # a person's point is stored last
    order = order[np.isfinite(positions[order]).all(-1)]
    into = at[order], animals[lines[order]], points[lines[order]]
    tracks.positions[into], tracks.source[into] = positions[order], source[order]
    tracks.visible[into], tracks.confidence[into] = True, source[order] != Source.TRACKED
    return tracks


def _names(folder: Path, metadata: _Metadata, used: list[int]) -> dict[int, tuple[str, str]]:
    """Each worldline's individual and keypoint. Names that are absent or collide gain its id."""
    stored: dict[int, str] = {}
    if (path := folder / "worldlines.h5").is_file():
        table = _columns(path, ("id", "name"))
        stored = dict(zip(table["id"].tolist(), map(text_of, table["name"].tolist()), strict=True))
    counts, names = Counter(stored.values()), {}
    for number in dict.fromkeys([*stored, *used]):
        name = stored.get(number, "")
        if name in ("", "null"):
            name = f"worldline{number}"
        elif counts[name] > 1:
            name = f"{name}-{number}"
        names[number] = metadata.regpose.worldlines.get(number, ("", name))
    return names
