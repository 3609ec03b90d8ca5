"""Track keypoints through whole recordings from a few labelled frames: arrays in, tracks out."""

from importlib.metadata import version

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

__all__ = [
    "ArrayFrames",
    "Detections",
    "Frames",
    "LiveTracker",
    "Recording",
    "RegposeError",
    "RegposeWarning",
    "Settings",
    "Skeleton",
    "Source",
    "TraceOptions",
    "Tracks",
    "discover",
    "propagate",
    "track",
]
