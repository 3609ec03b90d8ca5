"""A model as named arrays, and back. Names and scalars travel as JSON in one array of bytes."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import torch

from regpose.core.labels import KeypointGroup
from regpose.core.skeleton import Skeleton
from regpose.engine.device import check_device
from regpose.engine.serialization import Arrays, ModelState
from regpose.methods.pose import SPEC
from regpose.methods.pose.appearance import Gallery
from regpose.methods.pose.body import Body
from regpose.methods.pose.model import GroupModel, PoseModel
from regpose.methods.pose.selector.instance_detector import InstanceDetector
from regpose.methods.pose.selector.keypoint_detector import KeypointDetector
from regpose.methods.pose.selector.network import Selector
from regpose.methods.pose.selector.views import Framing
from regpose.nn.backbone import Backbone
from regpose.registration.springs import Springs
from regpose.settings import Settings

# Only these are ever built from stored data.
_KINDS = {
    kind.__name__: kind
    for kind in (
        Body,
        KeypointGroup,
        InstanceDetector,
        Framing,
        Gallery,
        GroupModel,
        Skeleton,
        KeypointDetector,
        Springs,
    )
}


# The names of classes and fields in version 1, and their names today.
_RENAMED = {
    "Cohort": "KeypointGroup",
    "Finder": "InstanceDetector",
    "PoseModel": "GroupModel",
    "Spotter": "KeypointDetector",
    "cohort": "group",
    "finder": "instance_detector",
    "kinship": "spatial_overlap",
    "spotter": "keypoint_detector",
    "steadiness": "rigidity_weights",
}


def state_of(model: PoseModel) -> ModelState:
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

    return ModelState(SPEC.model_version, {"model": stored(model)["fields"]}, arrays)


def load(state: ModelState, settings: Settings) -> PoseModel:
    arrays, device = state.arrays, check_device(settings)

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
            case {"kind": "network", "shape": shape, "state": weights}:
                module = Backbone() if shape is None else Selector(**shape)
                module.load_state_dict({k: torch.from_numpy(built(v)) for k, v in weights.items()})
                return module.on(device)
            case {"kind": kind, "fields": parts}:
                return _KINDS[_RENAMED.get(kind, kind)](
                    **{_RENAMED.get(key, key): built(part) for key, part in parts.items()}
                )
        return value

    model = state.metadata["model"]
    names = built(model["skeleton"]), built(model["individuals"])
    return PoseModel(*names, settings, built(model["parts"]))
