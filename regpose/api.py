"""The whole job in one call, on arrays."""

from typing import Any

from regpose import engine
from regpose.frames import ArrayFrames, Frames, Recording
from regpose.progress import Progress, no_progress
from regpose.settings import Settings
from regpose.tracks import Tracks


def propagate(
    frames: Frames | Any,
    labels: Tracks,
    settings: Settings | None = None,
    *,
    progress: Progress = no_progress,
) -> Tracks:
    """Carry the labels through every frame.

    `frames` is a film as an array (frames, [z,] y, x[, channels]), or any `Frames`: for stills,
    give `ArrayFrames(images, ordered=False)`.
    """
    if not isinstance(frames, Frames):
        frames = ArrayFrames(frames, ndim=labels.ndim)
    recording = Recording("frames", frames, labels)
    model = engine.fit([recording], settings or Settings(), progress)
    return track_recording(model, recording, progress)


def track_recording(
    model: engine.Model, recording: Recording, progress: Progress = no_progress
) -> Tracks:
    pieces, done = [], 0
    for stretch in engine.plan_stretches(recording, model.settings):
        for piece in engine.track_stretch(model, recording, stretch):
            pieces.append(piece)
            done += len(piece.frames)
            progress("Tracking", done, len(recording.frames))
    return engine.finish_recording(model, recording, pieces)
