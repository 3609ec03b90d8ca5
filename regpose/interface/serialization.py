"""The one stored form of every method's model: JSON metadata and named arrays, never a pickle."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regpose.errors import RegposeError

Arrays = dict[str, NDArray[Any]]

_METADATA = "outline"


@dataclass(frozen=True, eq=False)
class ModelState:
    """A model as plain data."""

    version: int
    """Of the method's own layout. Its `load` reads this version and every earlier one."""
    metadata: dict[str, Any]
    """Anything that JSON can hold."""
    arrays: Arrays = field(default_factory=dict)


def pack_model(state: ModelState, method: str) -> Arrays:
    """Return the state's arrays, plus one array of bytes that holds the rest as JSON."""
    text = json.dumps(state.metadata | {"method": method, "version": state.version})
    return state.arrays | {_METADATA: np.frombuffer(text.encode(), np.uint8)}


def unpack_model(arrays: Mapping[str, NDArray[Any]], method: str, newest: int) -> ModelState:
    """Reverse `pack_model`. Refuse another method's model, or a version above `newest`."""
    metadata = _metadata(arrays)
    stored_method, version = metadata.pop("method"), metadata.pop("version")
    if stored_method != method:
        raise RegposeError(
            f"The stored model belongs to the method '{stored_method}', not '{method}'. "
            "Run `regpose propagate` to fit a new one."
        )
    if version > newest:
        raise RegposeError(
            f"The stored model has format {version}, and this regpose reads up to {newest}. "
            "Upgrade regpose, or run `regpose propagate` to fit a new one."
        )
    return ModelState(version, metadata, {k: v for k, v in arrays.items() if k != _METADATA})


def _metadata(arrays: Mapping[str, NDArray[Any]]) -> dict[str, Any]:
    # Release 0.1.0 did not record the method, and stored a dendrite model as a bare list.
    if _METADATA not in arrays:
        keys = ("version", "skeleton", "individuals", "measured")
        values = json.loads(arrays["dendrite"].tobytes())
        return dict(zip(keys, values, strict=True), method="dendrite")
    metadata = json.loads(arrays[_METADATA].tobytes())
    implied = "pose" if "model" in metadata else "nuclei" if "sigma" in arrays else "worm-head"
    return {"method": implied} | metadata
