"""The pose model as a `ModelState`, and back. Only the classes listed here are ever built."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import torch

from regpose.core.labels import KeypointGroup
from regpose.core.skeleton import Skeleton
from regpose.interface.device import check_device
from regpose.interface.serialization import Arrays, ModelState
from regpose.methods.pose import SPEC
from regpose.methods.pose.body import Body
from regpose.methods.pose.detection.channels import Backbones
from regpose.methods.pose.detection.instance_detector import HeatmapInstanceDetector
from regpose.methods.pose.detection.keypoint_detector import HeatmapKeypointDetector
from regpose.methods.pose.detection.network import Selector
from regpose.methods.pose.detection.student import Student
from regpose.methods.pose.detection.views import Framing
from regpose.methods.pose.identity.embedding import IdentityEmbedding
from regpose.methods.pose.identity.gallery import Gallery
from regpose.methods.pose.model import GroupModel, PoseModel, StoredExamples
from regpose.nn.dinov2 import Dinov2
from regpose.nn.module import Network
from regpose.nn.resnet import ResNet
from regpose.registration.springs import Springs
from regpose.settings import Settings

# By the names that they are stored under.
_CLASSES: dict[str, type] = {
    **{k.__name__: k for k in (Backbones, Body, Framing, Gallery, GroupModel, KeypointGroup)},
    **{k.__name__: k for k in (IdentityEmbedding, Skeleton, Springs, StoredExamples)},
    "InstanceDetector": HeatmapInstanceDetector,
    "KeypointDetector": HeatmapKeypointDetector,
}
_NAMES = {kind: name for name, kind in _CLASSES.items()}
_NETWORKS: dict[str, type[Network]] = {
    kind.__name__: kind for kind in (Dinov2, ResNet, Selector, Student)
}

_NOT_STORED = ("parameters", "seen")

# The names of classes and fields in version 1, and their names today.
_RENAMED = {
    "Cohort": "KeypointGroup",
    "Finder": "InstanceDetector",
    "PoseModel": "GroupModel",
    "Spotter": "KeypointDetector",
    "cohort": "group",
    "finder": "instance_detector",
    "kinship": "spatial_overlap",
    "portraits": "crops",
    "spotter": "keypoint_detector",
    "steadiness": "rigidity_weights",
}


def state_of(model: PoseModel) -> ModelState:
    """Return the model as JSON metadata and named arrays."""
    arrays: Arrays = {}
    networks: dict[int, Any] = {}  # Detectors share their backbones, which are stored once.

    def stored(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name := f"array{len(arrays)}"] = np.ascontiguousarray(value)
            return {"kind": "array", "name": name}
        if isinstance(value, Network):
            if id(value) not in networks:
                networks[id(value)] = network(value)
            return networks[id(value)]
        if isinstance(value, Settings):
            return {"kind": "settings"}
        if is_dataclass(value):
            names = (field.name for field in fields(value) if field.name not in _NOT_STORED)
            parts = {name: stored(getattr(value, name)) for name in names}
            return {"kind": _NAMES.get(type(value)), "fields": parts}
        if isinstance(value, Mapping):
            return {"kind": "table", "entries": dict(value)}
        if isinstance(value, tuple):
            return [stored(each) for each in value]
        return value.item() if isinstance(value, np.generic) else value

    def network(module: Network) -> dict[str, Any]:
        dtype = torch.half if isinstance(module, Dinov2) else torch.float
        state = {k: stored(v.to("cpu", dtype).numpy()) for k, v in module.state_dict().items()}
        name = type(module).__name__
        return {"kind": "network", "class": name, "shape": module.shape, "state": state}

    return ModelState(SPEC.model_version, {"model": stored(model)["fields"]}, arrays)


def load(state: ModelState, settings: Settings) -> PoseModel:
    """Rebuild a model from a state of any released version, on the settings' device."""
    device = check_device(settings)
    networks: dict[str, Network] = {}  # by their first array's name

    def built(value: Any) -> Any:
        match value:
            case list():
                return tuple(map(built, value))
            case {"kind": "array", "name": name}:
                return np.array(state.arrays[name])
            case {"kind": "settings"}:
                return settings
            case {"kind": "table", "entries": entries}:
                return entries
            case {"kind": "network", "class": name, "shape": shape, "state": weights}:
                if (key := next(iter(weights.values()))["name"]) not in networks:
                    module = _NETWORKS[name].empty(**shape)
                    module.load_state_dict(
                        {k: torch.from_numpy(built(v)) for k, v in weights.items()}
                    )
                    networks[key] = module.on(device)
                return networks[key]
            case {"kind": kind, "fields": parts}:
                return _CLASSES[kind](**{key: built(part) for key, part in parts.items()})
        return value

    model = state.metadata["model"]
    if state.version == 1:
        model = _from_version_1(model)
    if state.version <= 2:
        model = _from_version_2(model)
    loaded = PoseModel(**{name: built(value) for name, value in model.items()})
    for body in (part.body for part in loaded.parts if state.version <= 2 and not part.body.fixed):
        body.spatial_overlap[:] = 0  # It was measured in the image then, and not on the body.
    return loaded


def _from_version_2(value: Any) -> Any:
    """Drop the keypoint detector's `keep_features`, which only mattered during a fit."""
    if isinstance(value, list):
        return list(map(_from_version_2, value))
    if isinstance(value, dict) and value.get("kind") not in ("network", "table"):
        return {key: _from_version_2(part) for key, part in value.items() if key != "keep_features"}
    return value


def _from_version_1(value: Any) -> Any:
    """Rename classes and fields, and name the networks, of which there were two."""
    match value:
        case list():
            return list(map(_from_version_1, value))
        case {"kind": "network", "shape": shape}:
            return value | {"class": "Selector" if shape else "ResNet", "shape": shape or {}}
        case {"kind": kind, "fields": parts}:
            parts = {_RENAMED.get(key, key): _from_version_1(part) for key, part in parts.items()}
            if "backbone" in parts:
                resnet = {"resnet": parts.pop("backbone")}
                parts["backbones"] = {"kind": "Backbones", "fields": resnet}
            return {"kind": _RENAMED.get(kind, kind), "fields": parts}
        case {"parts": parts}:
            return value | {"parts": _from_version_1(parts)}
    return value
