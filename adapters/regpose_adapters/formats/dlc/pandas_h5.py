"""Tables that pandas stored in HDF5, read without pandas, which would run any pickle in them."""

import io
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from regpose import RegposeError
from regpose.errors import warn
from regpose_adapters.media import limits
from regpose_adapters.media.base import reading
from regpose_adapters.media.hdf5_access import open_hdf5

_KEYS = ("df_with_missing", "keypoints", "tracks", "machinelabels")

Label = tuple[str, ...]


@dataclass(frozen=True)
class StoredTable:
    """A pandas table: its column and row labels, and its (rows, columns) values."""

    key: str
    columns: list[Label]
    rows: list[Label]
    values: NDArray[np.float64]


def read_stored_table(path: Path) -> StoredTable:
    """Read the table in a DeepLabCut .h5 file, in pandas' fixed or table format."""
    with reading(path, "a DeepLabCut table"), open_hdf5(path) as file:
        key = _chosen_key(file, path)
        group = file[key]
        columns, rows, blocks = _read_appendable(group) if "table" in group else _read_fixed(group)
        return StoredTable(key, columns, rows, _join_blocks(columns, len(rows), blocks))


def whole_array(dataset: h5py.Dataset) -> NDArray[Any]:
    """Read a whole HDF5 dataset, unless it exceeds the size limit."""
    where = dataset.file.filename
    limits.check_limit(dataset.nbytes, limits.ARRAY_BYTES, f"bytes in {dataset.name}", where)
    return np.asarray(dataset[()])


def text_of(value: object) -> str:
    """Return an HDF5 attribute or cell as text."""
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _chosen_key(file: h5py.File, path: Path) -> str:
    keys = [key for key in file if "pandas_type" in file[key].attrs]
    if not keys:
        raise RegposeError(f"{path} holds no table of labels. Check that it is the right file.")
    key = next((key for key in _KEYS if key in keys), keys[0])
    if len(keys) > 1:
        warn(
            f"{path} holds several tables ({', '.join(keys)}). '{key}' is used: "
            f"the first that is there of {', '.join(_KEYS)}."
        )
    return str(key)


Block = tuple[list[Label], NDArray[Any]]


def _read_fixed(group: h5py.Group) -> tuple[list[Label], list[Label], list[Block]]:
    blocks = []
    for number in range(int(group.attrs["nblocks"])):
        stored = group[f"block{number}_values"]
        values = _array(stored)
        rows_first = _flag(stored, "transposed")
        blocks.append((_axis(group, f"block{number}_items"), values if rows_first else values.T))
    return _axis(group, "axis0"), _axis(group, "axis1"), blocks


def _flag(dataset: h5py.Dataset, name: str) -> bool:
    """Read a boolean attribute. PyTables 3.12 stores one bit, which h5py cannot convert."""
    if name not in dataset.attrs:
        return False
    attribute = dataset.attrs.get_id(name)
    stored_type = attribute.get_type()
    if attribute.shape != () or stored_type.get_size() != 1:
        return bool(dataset.attrs[name])
    attribute.read(byte := np.zeros((), np.uint8), mtype=stored_type)
    return bool(byte)


def _read_appendable(group: h5py.Group) -> tuple[list[Label], list[Label], list[Block]]:
    table, attributes = whole_array(group["table"]), group["table"].attrs
    blocks = [
        (_labels(_unpickle(attributes[f"{name}_kind"])), table[name])
        for name in _unpickle(group.attrs["values_cols"])
        if table[name].dtype.kind != "S"
    ]
    ((_, columns),) = _unpickle(group.attrs["non_index_axes"])
    return _labels(columns), _labels(table["index"].tolist()), blocks


def _join_blocks(columns: list[Label], count: int, blocks: list[Block]) -> NDArray[np.float64]:
    limits.check_limit(count * len(columns), 3 * limits.POINTS, "cells", "The table")
    values = np.full((count, len(columns)), np.nan)
    place = {label: at for at, label in enumerate(columns)}
    for labels, block in blocks if count else []:
        values[:, [place[label] for label in labels]] = block.astype(float).reshape(count, -1)
    return values


def _axis(group: h5py.Group, name: str) -> list[Label]:
    if text_of(group.attrs[f"{name}_variety"]) != "multi":
        return _labels(_array(group[name]).tolist())
    levels = []
    for level in range(int(group.attrs[f"{name}_nlevels"])):
        names = [*map(text_of, _array(group[f"{name}_level{level}"]).tolist()), ""]
        levels.append([names[code] for code in _array(group[f"{name}_label{level}"]).tolist()])
    return list(zip(*levels, strict=True))


def _labels(values: list[Any]) -> list[Label]:
    return [tuple(map(text_of, v if isinstance(v, tuple) else (v,))) for v in values]


def _array(dataset: h5py.Dataset) -> NDArray[Any]:
    if "shape" in dataset.attrs:  # pandas' stand-in for an empty array
        return np.empty(0)
    if text_of(dataset.attrs.get("PSEUDOATOM")) != "object":
        return whole_array(dataset)
    _, shape, _, _, items = _unpickle(dataset[0].tobytes()).state
    return np.array(items, object).reshape(shape)


class _Inert:
    """Stands in for NumPy's classes in a pickle, and only keeps what it is given."""

    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


def _scalar(dtype: _Inert, data: bytes) -> Any:
    kind = {"f8": "<f8", "f4": "<f4", "i8": "<i8", "i4": "<i4"}.get(dtype.arguments[0])
    return np.frombuffer(data, kind)[0].item() if kind else data.decode("utf-32-le").rstrip("\0")


class _Anything(dict):
    """Stands in for any class or function in a pickle, and keeps only what a mapping would."""

    def __init__(self, *_: Any) -> None:
        super().__init__()

    def __setstate__(self, _: Any) -> None: ...

    def append(self, _: Any) -> None: ...

    def extend(self, _: Any) -> None: ...


class _MappingsUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return _scalar if name == "scalar" else _Inert if name == "dtype" else _Anything


def plain_data_in(path: Path) -> Any:
    """The mappings, lists and numbers in a pickle, which is read without running any of it."""
    with reading(path, "DeepLabCut's metadata"), path.open("rb") as file:
        return _MappingsUnpickler(file, encoding="utf-8").load()


class _PlainUnpickler(pickle.Unpickler):
    """Unpickles only lists, names and numbers. It imports nothing, so it can call nothing."""

    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] == "numpy":
            if name in ("_reconstruct", "ndarray", "dtype"):
                return _Inert
            if name == "scalar":
                return _scalar
        raise pickle.UnpicklingError(f"it asks to run {module}.{name}, which regpose never does")


def _unpickle(data: bytes) -> Any:
    return _PlainUnpickler(io.BytesIO(data), encoding="utf-8").load()
