"""Splitting a recording into segments that can be tracked independently."""

from itertools import pairwise

import numpy as np

from regpose.core.frames import Recording
from regpose.engine.segments import Segment, anchor_frames, runs_in_time
from regpose.errors import RegposeError
from regpose.settings import Settings

_LONGEST = 3000


def plan_segments(recording: Recording, settings: Settings) -> list[Segment]:
    """A video is cut at its anchors, and further wherever the selector can pick the animals up."""
    count, anchors = len(recording.frames), anchor_frames(recording, settings)
    can_search = settings.selector and recording.frames.ndim == 2
    if not can_search and not anchors.size:
        raise RegposeError(
            f"{recording.name} has no labelled frame, and registration needs one to start from "
            "in a volume or when the setting `selector` is false. Label one of its frames."
        )
    if not runs_in_time(recording, settings):
        return [Segment(0, count)]
    cuts = {0, count, *anchors.tolist()}
    for start, stop in pairwise(sorted(cuts)) if can_search else ():
        cuts.update(
            np.linspace(start, stop, -(-(stop - start) // _LONGEST) + 1).astype(int).tolist()
        )
    return [Segment(start, stop) for start, stop in pairwise(sorted(cuts))]
