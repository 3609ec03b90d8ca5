"""The steps of a run, dispatched to the method that the settings name."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from regpose.core.frames import Recording
from regpose.core.tracks import Tracks
from regpose.engine.registry import METHODS, method_of, unused_settings
from regpose.errors import RegposeError, warn
from regpose.interface.executor import Discovery, Executor
from regpose.interface.method import Discoverer, Model, Propagator
from regpose.interface.segments import Segment
from regpose.interface.serialization import Arrays, pack_model, unpack_model
from regpose.progress import Progress, no_progress
from regpose.settings import Settings


def validate(recordings: Sequence[Recording], settings: Settings) -> None:
    """Raise RegposeError if these recordings cannot be tracked from their labels."""
    _propagator(settings).validate(recordings, settings)


def fit(
    recordings: Sequence[Recording], settings: Settings, progress: Progress = no_progress
) -> Model:
    """Validate the recordings, and learn from their labels."""
    validate(recordings, settings)
    _warn_of_unused(settings)
    return _propagator(settings).fit(recordings, settings, progress)


def fine_tune(
    model: Model, recordings: Sequence[Recording], progress: Progress = no_progress
) -> Model:
    """Validate the recordings, and teach a fitted model from their labels."""
    if (tune := getattr(_propagator(model.settings), "fine_tune", None)) is None:
        raise RegposeError(
            f"A model of the method '{model.settings.method}' cannot be fine-tuned. Remove the "
            "setting `model` to fit a new one."
        )
    validate(recordings, model.settings)
    return tune(model, recordings, progress)


def update(
    model: Model,
    recordings: Sequence[Recording],
    added: Collection[tuple[str, int]],
    progress: Progress = no_progress,
) -> Model | None:
    """Go on from a model of these recordings, in which the `added` frames have gained labels.

    Each is a recording's name and a frame. Return None if a fit from the start is needed.
    """
    if (go_on := getattr(_propagator(model.settings), "update", None)) is None:
        return None
    validate(recordings, model.settings)
    return go_on(model, recordings, added, progress)


def dump_model(model: Model) -> Arrays:
    """Return a model as named arrays, which `load_model` reads."""
    return pack_model(model.state(), model.settings.method)


def load_model(arrays: Mapping[str, NDArray[Any]], settings: Settings) -> Model:
    """Reverse `dump_model`, of this release or an earlier one."""
    state = unpack_model(arrays, settings.method, method_of(settings).model_version)
    return _propagator(settings).load(state, settings)


def lacks_backbone(model: Model) -> bool:
    """Whether the model was fitted without pretrained weights that its settings ask for."""
    return getattr(model, "lacks_backbone", False)


def plan_segments(recording: Recording, settings: Settings) -> list[Segment]:
    """Split a recording into segments that can be tracked independently."""
    return _propagator(settings).plan_segments(recording, settings)


def track_segment(
    model: Model, recording: Recording, segment: Segment, done: Tracks | None = None
) -> Iterator[Tracks]:
    """Yield a segment's tracks in chunks. `done` holds those of an interrupted run."""
    return _propagator(model.settings).track_segment(model, recording, segment, done)


def finalize(model: Model, recording: Recording, chunks: Sequence[Tracks]) -> Tracks:
    """Join the chunks of all of a recording's segments, and overlay its labels."""
    return _propagator(model.settings).finalize(model, recording, chunks)


def retrack(
    model: Model,
    recording: Recording,
    frames: range,
    current: Tracks,
    progress: Progress = no_progress,
) -> Tracks:
    """Track `frames` again after a correction, starting from the `current` tracks."""
    return _propagator(model.settings).retrack(model, recording, frames, current, progress)


def validate_discovery(recording: Recording, settings: Settings) -> None:
    """Raise RegposeError if this recording cannot be tracked without labels."""
    _discoverer(settings).validate_discovery(recording, settings)


def discover(recording: Recording, settings: Settings, executor: Executor) -> Discovery:
    """Validate the recording, then find the objects in it and track them."""
    validate_discovery(recording, settings)
    _warn_of_unused(settings)
    return _discoverer(settings).discover(recording, settings, executor)


def _propagator(settings: Settings) -> Propagator[Any]:
    if (load := method_of(settings).propagator) is None:
        raise RegposeError(
            f"The preset {settings.method} learns nothing from labels. Run `regpose discover`."
        )
    return load()


def _discoverer(settings: Settings) -> Discoverer:
    if (load := method_of(settings).discoverer) is None:
        *others, last = (name for name, spec in METHODS.items() if spec.discoverer)
        raise RegposeError(
            f"The method '{settings.method}' needs labels. Label some frames and run `regpose "
            f"propagate`, or set `preset` in project.yaml to {', '.join(others)} or {last}."
        )
    return load()


def _warn_of_unused(settings: Settings) -> None:
    if names := unused_settings(settings):
        listed = ", ".join(f"`{name}`" for name in names)
        warn(
            f"The method '{settings.method}' does not use {listed}. "
            "Remove it from the settings, or check the `preset`."
        )
