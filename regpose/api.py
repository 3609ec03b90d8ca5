"""The whole job in one call, on arrays."""

from collections.abc import Sized
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from regpose import engine
from regpose.core.frames import ArrayFrames, Frames, Recording
from regpose.core.tracks import Tracks
from regpose.errors import RegposeError
from regpose.interface.executor import LocalExecutor
from regpose.interface.method import Model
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
    frames : array, Frames or Recording
        A video shaped (frames, [z,] y, x[, channels]), with colour as RGB. For unrelated images,
        pass ``ArrayFrames(images, ordered=False)``. A `Recording` can add a mask.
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
        If the labels, frames and settings do not fit together. This function reads no file, so it
        refuses the settings ``model`` and ``mask``.
    """
    settings = Settings() if settings is None else settings
    _check_arguments(frames, settings)
    if not isinstance(labels, Tracks):
        raise RegposeError(
            f"The labels are a {type(labels).__name__}. Build them with `Tracks.from_labels`."
        )
    if not isinstance(frames, Frames | Recording):
        frames = ArrayFrames(frames, ndim=labels.ndim)
    recording = Recording("frames", frames) if isinstance(frames, Frames) else frames
    recording = replace(recording, labels=labels)
    model = engine.fit([recording], settings, progress)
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
    _check_arguments(frames, settings)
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


def _check_arguments(frames: Any, settings: Settings) -> None:
    if not isinstance(settings, Settings):
        raise RegposeError(f"The settings are a {type(settings).__name__}. Give `Settings(...)`.")
    if isinstance(frames, str | PathLike) or not isinstance(frames, Sized | Recording):
        raise RegposeError(
            f"The frames are a {type(frames).__name__}. Give an array of images. To track a file, "
            "use `regpose.fit(labels).track(path)`, or `regpose_adapters.propagate_project`."
        )
    if settings.model:
        raise RegposeError(
            "The setting `model` names a file, and this function reads none. Load it with "
            "`regpose_adapters.open_model`, and call `regpose.track(frames, model)`."
        )
    if settings.mask:
        raise RegposeError(
            "The setting `mask` names a file, and this function reads none. Pass the frames as "
            "`Recording(name, ArrayFrames(frames), mask=array)`."
        )


def track(
    frames: Frames | Recording | Any, model: Model, *, progress: Progress = no_progress
) -> Tracks:
    """Track every frame with a saved model, which needs no labels.

    Parameters
    ----------
    frames : array, Frames or Recording
        A video shaped (frames, y, x[, channels]), with colour as RGB.
    model : Model
        As `load_model` or `regpose_adapters.open_model` returns it.
    progress : callable, optional
        Called as ``progress(task, done, total)``.

    Returns
    -------
    Tracks
        One row per frame, with positions in pixels.
    """
    model = getattr(model, "fitted", model)
    if not isinstance(getattr(model, "settings", None), Settings):
        raise RegposeError(
            f"The model is a {type(model).__name__}. Load it with `regpose_adapters.open_model`."
        )
    _check_arguments(frames, model.settings.model_copy(update={"model": None}))
    frames = frames if isinstance(frames, Frames | Recording) else ArrayFrames(frames)
    recording = Recording("frames", frames) if isinstance(frames, Frames) else frames
    return track_recording(model, recording, progress)


def track_recording(model: Model, recording: Recording, progress: Progress = no_progress) -> Tracks:
    """Track one recording's segments in turn, and join them."""
    chunks, done = [], 0
    for segment in engine.plan_segments(recording, model.settings):
        for chunk in engine.track_segment(model, recording, segment):
            chunks.append(chunk)
            done += len(chunk.frames)
            progress("Tracking", done, len(recording.frames))
    return engine.finalize(model, recording, chunks)
