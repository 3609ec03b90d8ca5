"""Which preset suits a new project, as far as its files can tell."""

import numpy as np

from regpose_adapters.io.dataset import Dataset
from regpose_adapters.media.missing import MissingFrames
from regpose_adapters.media.video.frames import VideoFrames
from regpose_adapters.project.presets import DEFAULT_PRESET

_OF_ANIMALS = ("dlc", "sleap", "nwb", "coco")


def fitting_preset(dataset: Dataset) -> tuple[str, str | None]:
    """Return a preset and the reason for it. The default preset has no reason."""
    source = dataset.origin.format or ""
    if source == "swc":
        return "dendrite", "the labels are an SWC trace"
    if source.startswith(_OF_ANIMALS):
        return DEFAULT_PRESET, None
    for recording in dataset.recordings:
        frames, name = recording.frames, recording.name
        if isinstance(frames, MissingFrames):
            continue
        if recording.detections:
            return "nuclei", "there are detections"
        if frames.ndim == 3:
            return "nuclei", f"{name} holds volumes"
        if frames.voxel_size:
            return "nuclei", f"{name} gives its pixel size, as microscopes do"
        if not (source or isinstance(frames, VideoFrames)) and frames.original(0).dtype != np.uint8:
            return "nuclei", f"{name} has more than 8 bits, as microscopes do"
    return DEFAULT_PRESET, None
