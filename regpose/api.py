"""The whole job in one call, on arrays."""

from dataclasses import replace
from typing import Any

import numpy as np

from regpose import engine
from regpose.core.frames import ArrayFrames, Frames, Recording
from regpose.core.tracks import Tracks
from regpose.engine.executor import LocalExecutor
from regpose.engine.method import Model
from regpose.errors import RegposeError
from regpose.progress import Progress, no_progress
from regpose.settings import Settings


def propagate(
    frames: Frames | Any,
    labels: Tracks,
    settings: Settings | None = None,
    *,
    progress: Progress = no_progress,
) -> Tracks:
    """Track the labelled keypoints through every frame.

    Parameters
    ----------
    frames : array or Frames
        A video shaped (frames, [z,] y, x[, channels]), with colour as RGB. For unrelated images,
        pass ``ArrayFrames(images, ordered=False)``.
    labels : Tracks
        The labelled frames, as from `Tracks.from_labels`.
    settings : Settings, optional
        By default, the ``behaviour`` preset.
    progress : callable, optional
        Called as ``progress(task, done, total)``.

    Returns
    -------
    Tracks
        One row per frame, with positions in pixels. The labels are unchanged.

    Raises
    ------
    RegposeError
        If the labels, frames and settings do not fit together.
    """
    if not isinstance(frames, Frames):
        frames = ArrayFrames(frames, ndim=labels.ndim)
    recording = Recording("frames", frames, labels)
    model = engine.fit([recording], settings or Settings(), progress)
    return track_recording(model, recording, progress)


def discover(
    frames: Frames | Recording | Any, settings: Settings, *, progress: Progress = no_progress
) -> Tracks:
    """Find cells or worms and track them, with no labels.

    Parameters
    ----------
    frames : array, Frames or Recording
        A video shaped (frames, y, x). For volumes, pass ``ArrayFrames(array, ndim=3)``. A
        `Recording` can add a mask or detections; its labels are ignored.
    settings : Settings
        Its ``method`` must be ``nuclei``, ``worm-head`` or ``worms``.
    progress : callable, optional
        Called as ``progress(task, done, total)``.

    Returns
    -------
    Tracks
        One row per frame, with positions in pixels and generated names.

    Raises
    ------
    RegposeError
        If the method needs labels, or finds nothing.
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
    found = engine.discover(recording, settings, LocalExecutor(progress)).tracks
    return found.on_frames(found.frames)


def track_recording(model: Model, recording: Recording, progress: Progress = no_progress) -> Tracks:
    chunks, done = [], 0
    for segment in engine.plan_segments(recording, model.settings):
        for chunk in engine.track_segment(model, recording, segment):
            chunks.append(chunk)
            done += len(chunk.frames)
            progress("Tracking", done, len(recording.frames))
    return engine.finalize(model, recording, chunks)
