"""Splitting a recording into segments that can be tracked independently."""

from itertools import pairwise

import numpy as np

from regpose.core.frames import Recording
from regpose.errors import RegposeError
from regpose.interface.segments import Segment, anchor_frames, runs_in_time
from regpose.settings import Settings

MARGIN = 24
"""Frames beyond each end of a segment that are tracked with it, and then dropped."""

_LONGEST = 1000  # A segment's crops are held in memory.


def plan_segments(recording: Recording, settings: Settings) -> list[Segment]:
    """Cut a video evenly; or at its anchors, if there is no selector to find the animals."""
    count, anchors = len(recording.frames), anchor_frames(recording, settings)
    can_search = settings.selector and recording.frames.ndim == 2
    if not can_search and not anchors.size:
        raise RegposeError(
            f"{recording.name} has no labelled frame, and registration needs one to start from "
            "in a volume or when the setting `selector` is false. Label one of its frames."
        )
    if not runs_in_time(recording, settings):
        return [Segment(0, count)]
    # An even number of segments keeps two processes busy to the end.
    pieces = 1 if count <= _LONGEST else 2 * -(-count // (2 * _LONGEST))
    even = np.linspace(0, count, pieces + 1).astype(int)
    cuts = {0, count, *(even if can_search else anchors).tolist()}
    return [Segment(start, stop) for start, stop in pairwise(sorted(cuts))]
