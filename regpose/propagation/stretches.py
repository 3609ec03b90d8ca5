"""Cutting a recording into units of work that do not depend on each other."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from regpose.errors import RegposeError
from regpose.frames import Recording
from regpose.geometry import Indices
from regpose.propagation.labels import cohorts, working_labels
from regpose.references import reference_animals
from regpose.settings import FrameOrder, Settings

_LONGEST = 3000


@dataclass(frozen=True)
class Stretch:
    """The frames from `start` up to, but without, `stop`."""

    start: int
    stop: int


def frame_order(recording: Recording, settings: Settings) -> FrameOrder:
    return settings.order or ("time" if recording.frames.ordered else "similarity")


def runs_in_time(recording: Recording, settings: Settings) -> bool:
    """Whether each frame follows from the one before, as opposed to being searched afresh."""
    return recording.frames.ordered and frame_order(recording, settings) == "time"


def anchor_frames(recording: Recording, settings: Settings) -> Indices:
    """The frames in which some animal is labelled fully enough to track from."""
    if (labels := working_labels(recording, settings)) is None:
        return np.empty(0, int)
    parts = [cohort.part_of(labels) for cohort in cohorts(labels.skeleton, labels.individuals)]
    return labels.frames[np.any([reference_animals(part).any(1) for part in parts], 0)]


def plan_stretches(recording: Recording, settings: Settings) -> list[Stretch]:
    """A film is cut at its anchors, and further wherever the selector can pick the animals up."""
    count, anchors = len(recording.frames), anchor_frames(recording, settings)
    can_search = settings.selector and recording.frames.ndim == 2
    if not can_search and not anchors.size:
        raise RegposeError(
            f"{recording.name} has no labelled frame, and registration needs one to start from "
            "in a volume or when the setting `selector` is false. Label one of its frames."
        )
    if not runs_in_time(recording, settings):
        return [Stretch(0, count)]
    cuts = {0, count, *anchors.tolist()}
    for start, stop in pairwise(sorted(cuts)) if can_search else ():
        cuts.update(
            np.linspace(start, stop, -(-(stop - start) // _LONGEST) + 1).astype(int).tolist()
        )
    return [Stretch(start, stop) for start, stop in pairwise(sorted(cuts))]
