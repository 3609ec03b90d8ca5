"""The steps of a run, passed on to the method that the settings name.

A method is a package with these functions under the same names. It is imported on first use, so a
run pays only for the libraries of its own method.
"""

from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any, Protocol

from numpy.typing import NDArray

from regpose.discovery import Discovery, Work
from regpose.errors import RegposeError
from regpose.frames import Recording
from regpose.progress import Progress, no_progress
from regpose.propagation.stretches import Stretch
from regpose.settings import MethodName, Settings
from regpose.skeleton import Skeleton
from regpose.tracks import Tracks

Arrays = Mapping[str, NDArray[Any]]

_PACKAGES: dict[MethodName, str] = {
    "pose": "regpose.propagation",
    "nuclei": "regpose.nuclei",
    "worm-head": "regpose.worm_head",
    "dendrite": "regpose.dendrites",
    "worms": "regpose.worms",
}


class Model(Protocol):
    """All that a method learns from the labels."""

    @property
    def skeleton(self) -> Skeleton: ...

    @property
    def individuals(self) -> tuple[str, ...]: ...

    @property
    def settings(self) -> Settings: ...

    @property
    def tolerance_px(self) -> float:
        """The distance that its confidence speaks of."""

    @property
    def lacks_backbone(self) -> bool:
        """Whether it wanted ImageNet features, and had to do without."""

    def describe(self) -> dict[str, str]:
        """What was chosen, in the user's terms."""

    def to_arrays(self) -> Arrays:
        """The model as plain numbers, which can be stored or sent without pickle."""


def check_job(recordings: Sequence[Recording], settings: Settings) -> None:
    """Raise RegposeError if the job cannot run."""
    _method(settings).check_job(recordings, settings)


def plan_stretches(recording: Recording, settings: Settings) -> list[Stretch]:
    """Cut a recording into units of work that do not depend on each other."""
    return _method(settings).plan_stretches(recording, settings)


def fit(
    recordings: Sequence[Recording], settings: Settings, progress: Progress = no_progress
) -> Model:
    return _method(settings).fit(recordings, settings, progress)


def load_model(arrays: Arrays, settings: Settings) -> Model:
    """The model that gave these arrays."""
    return _method(settings).load_model(arrays, settings)


def track_stretch(
    model: Model, recording: Recording, stretch: Stretch, done: Tracks | None = None
) -> Iterator[Tracks]:
    """Yield the stretch's tracks in small pieces. Given the pieces so far as `done`, go on."""
    return _method(model.settings).track_stretch(model, recording, stretch, done)


def finish_recording(model: Model, recording: Recording, pieces: Sequence[Tracks]) -> Tracks:
    """Join the stretches' pieces, and lay the labels on top."""
    return _method(model.settings).finish_recording(model, recording, pieces)


def retrack(
    model: Model,
    recording: Recording,
    frames: range,
    current: Tracks,
    progress: Progress = no_progress,
) -> Tracks:
    """Track these frames again from the `current` tracks, holding to the labels as they are now."""
    return _method(model.settings).retrack(model, recording, frames, current, progress)


def check_discovery(recording: Recording, settings: Settings) -> None:
    """Raise RegposeError if this recording cannot be tracked without labels."""
    if not hasattr(method := _method(settings), "discover"):
        raise RegposeError(
            f"The method '{settings.method}' needs labels. Label some frames and run `regpose "
            "propagate`, or set `preset` in project.yaml to nuclei, worm-head or worms."
        )
    method.check_discovery(recording, settings)


def discover(recording: Recording, settings: Settings, work: Work) -> Discovery:
    """Find what there is to track, and track it, with no labels."""
    return _method(settings).discover(recording, settings, work)


def _method(settings: Settings) -> Any:
    return import_module(_PACKAGES[settings.method])
