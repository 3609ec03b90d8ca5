"""Track keypoints through whole recordings from a few labelled frames: arrays in, tracks out."""

from regpose.api import discover, propagate
from regpose.detections import Detections
from regpose.errors import RegposeError, RegposeWarning
from regpose.frames import ArrayFrames, Frames, Recording
from regpose.settings import Settings
from regpose.skeleton import Skeleton
from regpose.tracks import Source, Tracks

__all__ = [
    "ArrayFrames",
    "Detections",
    "Frames",
    "Recording",
    "RegposeError",
    "RegposeWarning",
    "Settings",
    "Skeleton",
    "Source",
    "Tracks",
    "discover",
    "propagate",
]
