"""Track keypoints through whole recordings from a few labelled frames: arrays in, tracks out."""

from regpose.api import propagate
from regpose.errors import RegposeError, RegposeWarning
from regpose.frames import ArrayFrames, Frames, Recording
from regpose.settings import Settings
from regpose.skeleton import Skeleton
from regpose.tracks import Source, Tracks

__all__ = [
    "ArrayFrames",
    "Frames",
    "Recording",
    "RegposeError",
    "RegposeWarning",
    "Settings",
    "Skeleton",
    "Source",
    "Tracks",
    "propagate",
]
