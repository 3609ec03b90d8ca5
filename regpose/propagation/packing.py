"""A model as named arrays, and back. Names and scalars travel as JSON in one array of bytes."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from regpose.body import Body
from regpose.errors import RegposeError
from regpose.propagation.appearance import Gallery
from regpose.propagation.checks import check_device
from regpose.propagation.labels import Cohort
from regpose.propagation.model import Model, PoseModel
from regpose.registration.springs import Springs
from regpose.selector.backbone import Backbone
from regpose.selector.finder import Finder
from regpose.selector.network import Selector
from regpose.selector.spotter import Spotter
from regpose.selector.views import Framing
from regpose.settings import Settings
from regpose.skeleton import Skeleton

MODEL_VERSION = 1

Arrays = dict[str, NDArray[Any]]

# Only these are ever built from stored data.
_KINDS = {
    kind.__name__: kind
    for kind in (Body, Cohort, Finder, Framing, Gallery, PoseModel, Skeleton, Spotter, Springs)
}


def pack(model: Model) -> Arrays:
    arrays: Arrays = {}
    known: dict[int, Any] = {}

    def stored(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name := f"array{len(arrays)}"] = np.ascontiguousarray(value)
            return {"kind": "array", "name": name}
        if isinstance(value, Backbone | Selector):
            if id(value) not in known:
                known[id(value)] = network(value)
            return known[id(value)]
        if isinstance(value, Settings):
            return {"kind": "settings"}
        if is_dataclass(value):
            parts = {field.name: stored(getattr(value, field.name)) for field in fields(value)}
            return {"kind": type(value).__name__, "fields": parts}
        if isinstance(value, Mapping):
            return {"kind": "table", "entries": dict(value)}
        if isinstance(value, tuple):
            return [stored(each) for each in value]
        return value.item() if isinstance(value, np.generic) else value

    def network(module: Backbone | Selector) -> dict[str, Any]:
        state = {key: stored(tensor.cpu().numpy()) for key, tensor in module.state_dict().items()}
        shape = module.shape if isinstance(module, Selector) else None
        return {"kind": "network", "shape": shape, "state": state}

    outline = {"version": MODEL_VERSION, "model": stored(model)["fields"]}
    return arrays | {"outline": np.frombuffer(json.dumps(outline).encode(), np.uint8)}


def load_model(arrays: Mapping[str, NDArray[Any]], settings: Settings) -> Model:
    outline, device = json.loads(arrays["outline"].tobytes()), check_device(settings)
    if outline["version"] != MODEL_VERSION:
        raise RegposeError(
            "The stored model was fitted by another version of regpose. "
            "Run `regpose propagate` to fit it again."
        )

    def built(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(built, value))
        match value:
            case {"kind": "array", "name": name}:
                return np.array(arrays[name])
            case {"kind": "settings"}:
                return settings
            case {"kind": "table", "entries": entries}:
                return entries
            case {"kind": "network", "shape": shape, "state": state}:
                module = Backbone() if shape is None else Selector(**shape)
                module.load_state_dict({k: torch.from_numpy(built(v)) for k, v in state.items()})
                return module.on(device)
            case {"kind": kind, "fields": parts}:
                return _KINDS[kind](**{key: built(part) for key, part in parts.items()})
        return value

    model = outline["model"]
    names = built(model["skeleton"]), built(model["individuals"])
    return Model(*names, settings, built(model["parts"]))
