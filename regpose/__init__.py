"""Track keypoints through whole recordings from a few labelled frames."""

from importlib import import_module
from importlib.metadata import version
from typing import Any

from regpose.api import discover, propagate, track
from regpose.core.detections import Detections
from regpose.core.frames import ArrayFrames, Frames, Recording
from regpose.core.skeleton import Skeleton
from regpose.core.tracks import Source, Tracks
from regpose.errors import RegposeError, RegposeWarning
from regpose.live import LiveTracker
from regpose.settings import Settings
from regpose.traces.options import TraceOptions

__version__ = version("regpose")

# These are imported on first use. Those that read files belong to the adapters, and are only
# offered here, so that a notebook needs one import. Nothing in this package uses them.
_NOTEBOOK = "regpose_adapters.notebook"
_ON_FIRST_USE = {
    "Space": "regpose.measures.space",
    "Measurements": "regpose_adapters.measuring.measurements",
    **dict.fromkeys(["Model", "RecordingTracks", "fit", "load_model", "load_tracks"], _NOTEBOOK),
    **dict.fromkeys(["convert", "evaluate", "measure", "render"], _NOTEBOOK),
}

__all__ = [
    "ArrayFrames",
    "Detections",
    "Frames",
    "LiveTracker",
    "Measurements",
    "Model",
    "Recording",
    "RecordingTracks",
    "RegposeError",
    "RegposeWarning",
    "Settings",
    "Skeleton",
    "Source",
    "Space",
    "TraceOptions",
    "Tracks",
    "convert",
    "discover",
    "evaluate",
    "fit",
    "load_model",
    "load_tracks",
    "measure",
    "propagate",
    "render",
    "track",
]


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'regpose' has no attribute '{name}'")
    return getattr(import_module(_ON_FIRST_USE[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
