"""Tracking only as much of a recording as it takes to answer for some of its frames."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from regpose import Recording, Settings, Tracks, engine
from regpose.propagation.stretches import Stretch, anchor_frames, runs_in_time
from regpose.skeleton import SCENE

if TYPE_CHECKING:
    from regpose.engine import Model

RUN_UP = 60
"""Frames tracked on each side of a wanted one. The selector has looked afresh often by then."""


def can_search(recording: Recording, settings: Settings) -> bool:
    """Whether the animals can be picked up anywhere, with no label to set out from."""
    return settings.method == "pose" and settings.selector and recording.frames.ndim == 2


def can_track(recording: Recording, settings: Settings) -> bool:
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
    stretches = engine.plan_stretches(recording, settings)
    if not runs_in_time(recording, settings):
        model = _for_these_stills(model, recording, wanted)
    elif (keep_names and several) or not can_search(recording, settings):
        stretches = list(_between_labels(stretches, anchor_frames(recording, settings), wanted))
    else:
        stretches = [part for whole in stretches for part in _windows(whole, wanted, run_up)]
    pieces, done, total = [], 0, sum(stretch.stop - stretch.start for stretch in stretches)
    for stretch in stretches:
        for piece in engine.track_stretch(model, recording, stretch):
            pieces.append(piece)
            report(done := done + len(piece.frames), total)
    return engine.finish_recording(model, recording, pieces)


def _for_these_stills(model: Model, recording: Recording, wanted: Sequence[int]) -> Model:
    """The model, set to pass over the other stills. Registration alone needs them as parents."""
    if not can_search(recording, model.settings):
        return model
    labelled = () if recording.labels is None else recording.labels.frames.tolist()
    others = sorted(set(range(len(recording.frames))).difference(wanted, labelled))
    settings = model.settings.model_copy(update={"ignore_frames": others})
    return engine.load_model(model.to_arrays(), settings)


def _windows(stretch: Stretch, wanted: Sequence[int], run_up: int) -> list[Stretch]:
    """The parts of a stretch around its wanted frames. Parts that touch are one."""
    windows: list[Stretch] = []
    for frame in sorted(t for t in wanted if stretch.start <= t < stretch.stop):
        start, stop = max(stretch.start, frame - run_up), min(stretch.stop, frame + run_up + 1)
        if windows and start <= windows[-1].stop:
            start = windows.pop().start
        windows.append(Stretch(start, stop))
    return windows


def _between_labels(
    stretches: Sequence[Stretch], anchors: np.ndarray, wanted: Sequence[int]
) -> Iterator[Stretch]:
    """All from the label before each wanted frame up to and with the label after it."""
    needed = set(np.searchsorted(anchors, wanted, "right").tolist())
    for stretch in stretches:
        span = int(np.searchsorted(anchors, stretch.start, "right"))
        if span in needed:
            yield stretch
        elif span - 1 in needed and stretch.start in anchors:
            yield Stretch(stretch.start, stretch.start + 1)
