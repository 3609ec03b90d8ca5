"""regpose's row of a comparison. Runs in a process of its own."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from regpose import Settings, Tracks, engine
from regpose.core.labels import ignored_frames
from regpose.progress import Progress
from regpose_adapters.evaluation.splits import Split, spread
from regpose_adapters.evaluation.tracking import track_around
from regpose_adapters.evaluation.trials import Trial, answers
from regpose_adapters.training.frames import addable, timed_segment
from regpose_adapters.training.measuring import clock, with_machine
from regpose_adapters.training.outcome import Outcome, Run

if TYPE_CHECKING:
    from regpose.interface.method import Model

_PLACES_PER_ADDED = 3  # Some will be doubtful, and the most varied are chosen from the rest.
_RUN_UP = 8


def run_regpose(
    split: Split, settings: Settings, add_tracked: int, progress: Progress
) -> tuple[Outcome, Trial]:
    """Return its predictions, and its tracks on frames that may be added to a training set."""
    import_module("regpose.methods.pose.fitting.fit")  # Imports count as training for neither tool.
    began = clock(settings.device)
    model = engine.fit(split.recordings, settings, progress)
    run = Run(
        training_frames=len(split.references(settings)),
        training_seconds=clock(settings.device) - began,
        settings=settings.model_dump(mode="json") | {"chosen": model.describe()},
    )
    tracks = answers(model, split, progress)
    run = with_machine(replace(run, frames_per_second=_speed(model, split)), settings.device)
    pool = dict(_pool(model, split, _PLACES_PER_ADDED * add_tracked, progress))
    return Outcome(tracks, run), Trial.of(model, pool)


def _speed(model: Model, split: Split) -> float | None:
    """Return frames per second with a warm model, not counting labelled frames."""
    settings = model.settings
    recording, segment = timed_segment(split, settings)
    began = clock(settings.device)
    tracks = Tracks.joined(list(engine.track_segment(model, recording, segment)))
    seconds = clock(settings.device) - began
    counted = ~ignored_frames(recording, settings)[tracks.frames]
    if recording.labels is not None:
        counted &= ~np.isin(tracks.frames, recording.labels.frames)
    return float(counted.sum() / seconds) or None


def _pool(
    model: Model, split: Split, count: int, progress: Progress
) -> Iterator[tuple[str, Tracks]]:
    free = addable(split, model.settings) if count else {}
    total = sum(map(len, free.values()))
    for name, frames in free.items():
        wanted = spread(frames.tolist(), -(-count * len(frames) // total))

        def report(done: int, total: int, task: str = f"Seeking frames to add in {name}") -> None:
            progress(task, done, total)

        tracks = track_around(model, split.recording(name), wanted, report, run_up=_RUN_UP)
        yield name, tracks.take(np.isin(tracks.frames, frames))
