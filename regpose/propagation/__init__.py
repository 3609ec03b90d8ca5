"""The `pose` method: fit a model to the labels, track each stretch of a recording, join them.

Names load on first use, so that checking and planning a job do not import torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from regpose.propagation.checks import backbone_available, check_device, check_job
from regpose.propagation.stretches import Stretch, plan_stretches

if TYPE_CHECKING:
    from regpose.propagation.fitting import fit
    from regpose.propagation.model import Model
    from regpose.propagation.packing import load_model
    from regpose.propagation.pipeline import finish_recording, retrack, track_stretch

_NEED_TORCH = {
    "fit": "fitting",
    "Model": "model",
    "load_model": "packing",
    "finish_recording": "pipeline",
    "retrack": "pipeline",
    "track_stretch": "pipeline",
}

__all__ = [
    "Model",
    "Stretch",
    "backbone_available",
    "check_device",
    "check_job",
    "finish_recording",
    "fit",
    "load_model",
    "plan_stretches",
    "retrack",
    "track_stretch",
]


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_NEED_TORCH[name]}"), name)
