"""The functions that `regpose` offers on files as well as arrays, with no project file needed.

They call what the commands call, and alone among the adapters they show their progress.
"""

from regpose_adapters.notebook.functions import convert, evaluate, measure, render
from regpose_adapters.notebook.model import Model, fit, load_model
from regpose_adapters.notebook.tracks import RecordingTracks, load_tracks

__all__ = [
    "Model",
    "RecordingTracks",
    "convert",
    "evaluate",
    "fit",
    "load_model",
    "load_tracks",
    "measure",
    "render",
]
