"""The whole job in one call, on arrays."""

from typing import Any

from regpose import propagation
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
    model = propagation.fit([recording], settings or Settings(), progress)
    return track_recording(model, recording, progress)


def track_recording(
    model: "propagation.Model", recording: Recording, progress: Progress = no_progress
) -> Tracks:
    pieces, done = [], 0
    for stretch in propagation.plan_stretches(recording, model.settings):
        for piece in propagation.track_stretch(model, recording, stretch):
            pieces.append(piece)
            done += len(piece.frames)
            progress("Tracking", done, len(recording.frames))
    return propagation.finish_recording(model, recording, pieces)
