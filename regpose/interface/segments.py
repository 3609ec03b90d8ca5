"""Cutting a recording into units of work that do not depend on each other."""

from dataclasses import dataclass

import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Indices
from regpose.core.labels import keypoint_groups, reference_animals, working_labels
from regpose.settings import FrameOrder, Settings


@dataclass(frozen=True)
class Segment:
    """The frames from `start` up to, but not including, `stop`."""

    start: int
    stop: int

    def among(self, frames: range) -> range:
        """Return those of these consecutive frames that the segment holds."""
        return range(max(self.start, frames.start), min(self.stop, frames.stop))


def frame_order(recording: Recording, settings: Settings) -> FrameOrder:
    """Return the setting `order`, or else "time" for a video and "similarity" for stills."""
    return settings.order or ("time" if recording.frames.ordered else "similarity")


def runs_in_time(recording: Recording, settings: Settings) -> bool:
    """Whether each frame follows from the one before, as opposed to being searched afresh."""
    return recording.frames.ordered and frame_order(recording, settings) == "time"


def anchor_frames(recording: Recording, settings: Settings) -> Indices:
    """The frames in which some animal is labelled fully enough to track from."""
    if (labels := working_labels(recording, settings)) is None:
        return np.empty(0, int)
    parts = [
        group.part_of(labels) for group in keypoint_groups(labels.skeleton, labels.individuals)
    ]
    return labels.frames[np.any([reference_animals(part).any(1) for part in parts], 0)]
