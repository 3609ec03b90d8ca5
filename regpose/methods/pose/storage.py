"""The pose model as a `ModelState`, and back. Only the classes listed here are ever built."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any

import numpy as np

from regpose.core.labels import KeypointGroup
from regpose.core.skeleton import Skeleton
from regpose.interface.device import check_device, gpu_for
from regpose.interface.serialization import Arrays, ModelState
from regpose.methods.pose import SPEC
from regpose.methods.pose.body import Body
from regpose.methods.pose.deferred import Deferred, built
from regpose.methods.pose.detection.backbones import Backbones
from regpose.methods.pose.detection.fused_student import FusedStudent
from regpose.methods.pose.detection.instance_detector import HeatmapInstanceDetector
from regpose.methods.pose.detection.keypoint_detector import HeatmapKeypointDetector
from regpose.methods.pose.detection.views import Framing
from regpose.methods.pose.identity.embedding import IdentityEmbedding
from regpose.methods.pose.identity.gallery import Gallery
from regpose.methods.pose.model import GroupModel, PoseModel, StoredExamples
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
_STUDENT = "Student"
# These detectors need torch, so each is built only when it is used in place of its student.
_STUDENTS = {"keypoint_detector": "student", "instance_detector": "instance_student"}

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
    from regpose.nn.module import Network

    arrays: Arrays = {}
    networks: dict[int, Any] = {}  # Detectors share their backbones, which are stored once.

    def stored(value: Any) -> Any:
        value = built(value)
        if isinstance(value, np.ndarray):
            arrays[name := f"array{len(arrays)}"] = np.ascontiguousarray(value)
            return {"kind": "array", "name": name}
        if isinstance(value, Network | FusedStudent):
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

    def network(module: Network | FusedStudent) -> dict[str, Any]:
        if isinstance(module, FusedStudent):
            name, weights = _STUDENT, module.weights
        else:
            name, weights = type(module).__name__, module.stored_weights()
        state = {key: stored(each) for key, each in weights.items()}
        return {"kind": "network", "class": name, "shape": module.shape, "state": state}

    return ModelState(SPEC.model_version, {"model": stored(model)["fields"]}, arrays)


def load(state: ModelState, settings: Settings) -> PoseModel:
    """Rebuild a model from a state of any released version, on the settings' device."""
    model = state.metadata["model"]
    if state.version == 1:
        model = _from_version_1(model)
    if state.version <= 2:
        model = _from_version_2(model)
    builder = _Builder(state.arrays, settings)
    loaded = PoseModel(**{name: builder.build(value) for name, value in model.items()})
    for body in (part.body for part in loaded.parts if state.version <= 2 and not part.body.fixed):
        body.spatial_overlap[:] = 0  # It was measured in the image then, and not on the body.
    return loaded


class _Builder:
    """Builds the objects that a state describes."""

    def __init__(self, arrays: Arrays, settings: Settings) -> None:
        self._arrays, self._settings, self._gpu = arrays, settings, gpu_for(settings)
        self._networks: dict[str, Any] = {}  # by their first array's name

    def build(self, value: Any) -> Any:
        match value:
            case list():
                return tuple(map(self.build, value))
            case {"kind": "array", "name": name}:
                return np.array(self._arrays[name])
            case {"kind": "settings"}:
                return self._settings
            case {"kind": "table", "entries": entries}:
                return entries
            case {"kind": "network", "class": name, "shape": shape, "state": weights}:
                if (key := next(iter(weights.values()))["name"]) not in self._networks:
                    self._networks[key] = self._network(name, shape, weights)
                return self._networks[key]
            case {"kind": kind, "fields": parts}:
                later = [key for key, student in _STUDENTS.items() if parts.get(student)]
                own = {key: Deferred(partial(self.build, parts[key])) for key in later}
                own |= {key: self.build(part) for key, part in parts.items() if key not in later}
                return _CLASSES[kind](**own)
        return value

    def _network(self, name: str, shape: dict[str, Any], stored: dict[str, Any]) -> Any:
        weights = {key: self.build(each) for key, each in stored.items()}
        if name == _STUDENT:
            return FusedStudent(shape, weights, self._gpu)
        from regpose.methods.pose.detection.network import Selector
        from regpose.nn.dinov2 import Dinov2
        from regpose.nn.resnet import ResNet

        kind = {each.__name__: each for each in (Dinov2, ResNet, Selector)}[name]
        return kind.with_weights(shape, weights).on(check_device(self._settings))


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
