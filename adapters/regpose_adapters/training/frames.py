"""The frames that tools are timed on, and those that regpose may add to a training set."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from regpose import Recording, Settings
from regpose.core.labels import ignored_frames
from regpose.engine import plan_segments
from regpose.interface.segments import Segment, runs_in_time
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.evaluation.tracking import can_search, can_track

GUARD = 2
"""Frames of a video on each side of a scored one that are too like it to be trained on."""

_TIMED_VIDEO, _TIMED_STILLS = 144, 32
_RUN = 30  # frames of a video that are scored, or are left to be added, in a row


def timed_segment(split: Split, settings: Settings) -> tuple[Recording, Segment]:
    """Frames in a row, from the first scored recording."""
    name, first = split.scored[0]
    recording = split.recording(name)
    segments = plan_segments(recording, settings)
    whole = next(segment for segment in segments if segment.start <= first < segment.stop)
    if not can_search(recording, settings):
        return recording, whole
    length = _TIMED_VIDEO if runs_in_time(recording, settings) else _TIMED_STILLS
    start = max(whole.start, min(first, whole.stop - length))
    return recording, Segment(start, min(whole.stop, start + length))


def addable(split: Split, settings: Settings) -> dict[str, NDArray[np.int64]]:
    """By recording: the frames that are not labelled, ignored, scored or next to a scored one."""
    frames = {}
    for recording in (r for r in split.recordings if can_track(r, settings)):
        free = np.flatnonzero(~ignored_frames(recording, settings))
        if recording.labels is not None:
            free = np.setdiff1d(free, recording.labels.frames)
        if (truth := split.truth.get(recording.name)) is not None:
            guard = GUARD if recording.frames.ordered else 0
            free = np.setdiff1d(free, truth.frames[:, None] + np.arange(-guard, guard + 1))
        if free.size:
            frames[recording.name] = free
    return frames


def half_scored(split: Split) -> Split:
    """Score only every other still, or every other run of a video's frames."""
    truth = {}
    for name, tracks in split.truth.items():
        count = len(tracks.frames)
        run = max(1, min(_RUN, count // 2)) if split.recording(name).frames.ordered else 1
        truth[name] = tracks.take(np.arange(count) // run % 2 == 0)
    return replace(split, truth=truth)
