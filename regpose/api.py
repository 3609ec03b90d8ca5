"""The whole job in one call, on arrays."""

from dataclasses import replace
from typing import Any

import numpy as np

from regpose import engine
from regpose.discovery import LocalWork
from regpose.errors import RegposeError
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


def discover(
    frames: Frames | Recording | Any, settings: Settings, *, progress: Progress = no_progress
) -> Tracks:
    """Find what there is to track, and track it, by the method that `settings.method` names.

    `frames` is an array (frames, y, x), or any `Frames`: for volumes, give
    `ArrayFrames(array, ndim=3)`. A `Recording` can add a mask or detections; its labels are
    not used.
    """
    if not isinstance(frames, Frames | Recording):
        if len(frames) and np.ndim(frames[0]) > 2:
            raise RegposeError(
                f"A frame has the shape {np.shape(frames[0])}, which may be a volume or have "
                "channels. Say which, with ArrayFrames(array, ndim=3) or ArrayFrames(array)."
            )
        frames = ArrayFrames(frames)
    recording = Recording("frames", frames) if isinstance(frames, Frames) else frames
    recording = replace(recording, labels=None)
    engine.check_discovery(recording, settings)
    found = engine.discover(recording, settings, LocalWork(progress)).tracks
    return found.on_frames(found.frames)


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
