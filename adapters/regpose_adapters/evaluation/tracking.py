"""Tracking only the parts of a recording that are needed to score some of its frames."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from regpose import Recording, Settings, Tracks, engine
from regpose.core.skeleton import SCENE
from regpose.engine import method_of
from regpose.interface.segments import Segment, anchor_frames, runs_in_time

if TYPE_CHECKING:
    from regpose.interface.method import Model

RUN_UP = 60
"""Frames tracked on each side of a wanted one, enough for several key frames."""


def can_search(recording: Recording, settings: Settings) -> bool:
    """Whether the method can detect animals in any frame, with no label to start from."""
    return (
        method_of(settings).target == "animals" and settings.selector and recording.frames.ndim == 2
    )


def can_track(recording: Recording, settings: Settings) -> bool:
    """Whether the method can detect animals in this recording, or has a label to start from."""
    return can_search(recording, settings) or anchor_frames(recording, settings).size > 0


def track_around(
    model: Model,
    recording: Recording,
    wanted: Sequence[int],
    report: Callable[[int, int], None],
    *,
    keep_names: bool = False,
    run_up: int = RUN_UP,
) -> Tracks:
    """Tracks on the wanted frames, and on those that led to them.

    With `keep_names`, several animals are followed from label to label, as in a whole run.
    """
    settings = model.settings
    several = max(len(set(model.individuals) - {SCENE}), settings.animals or 1) > 1
    segments = engine.plan_segments(recording, settings)
    if not runs_in_time(recording, settings):
        model = _for_these_stills(model, recording, wanted)
    elif (keep_names and several) or not can_search(recording, settings):
        segments = list(_between_labels(segments, anchor_frames(recording, settings), wanted))
    else:
        segments = [part for whole in segments for part in _windows(whole, wanted, run_up)]
    chunks, done, total = [], 0, sum(segment.stop - segment.start for segment in segments)
    for segment in segments:
        for chunk in engine.track_segment(model, recording, segment):
            chunks.append(chunk)
            report(done := done + len(chunk.frames), total)
    return engine.finalize(model, recording, chunks)


def _for_these_stills(model: Model, recording: Recording, wanted: Sequence[int]) -> Model:
    """Return the model, set to skip the other stills unless registration needs them."""
    if not can_search(recording, model.settings):
        return model
    labelled = () if recording.labels is None else recording.labels.frames.tolist()
    others = sorted(set(range(len(recording.frames))).difference(wanted, labelled))
    settings = model.settings.model_copy(update={"ignore_frames": others})
    return engine.load_model(engine.dump_model(model), settings)


def _windows(segment: Segment, wanted: Sequence[int], run_up: int) -> list[Segment]:
    """The parts of a segment that lie near wanted frames. Parts that touch are one."""
    windows: list[Segment] = []
    for frame in sorted(t for t in wanted if segment.start - run_up <= t < segment.stop + run_up):
        start, stop = max(segment.start, frame - run_up), min(segment.stop, frame + run_up + 1)
        if windows and start <= windows[-1].stop:
            start = windows.pop().start
        windows.append(Segment(start, stop))
    return windows


def _between_labels(
    segments: Sequence[Segment], anchors: np.ndarray, wanted: Sequence[int]
) -> Iterator[Segment]:
    """Yield the segments that run from the label before each wanted frame to the one after."""
    cuts = {segments[-1].stop, *(segment.start for segment in segments), *anchors.tolist()}
    needed = set(np.searchsorted(anchors, wanted, "right").tolist())
    for start, stop in pairwise(sorted(cuts)):
        span = int(np.searchsorted(anchors, start, "right"))
        if span in needed:
            yield Segment(start, stop)
        elif span - 1 in needed and start in anchors:
            yield Segment(start, start + 1)
