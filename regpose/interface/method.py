"""The interface that every tracking method implements."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeVar

from regpose.core.frames import Recording
from regpose.core.skeleton import Skeleton
from regpose.core.tracks import Tracks
from regpose.interface.executor import Discovery, Executor
from regpose.interface.segments import Segment
from regpose.interface.serialization import ModelState
from regpose.progress import Progress
from regpose.settings import Settings


class Model(Protocol):
    """Everything that a method learns from the labels."""

    @property
    def skeleton(self) -> Skeleton:
        """The keypoints that it tracks."""

    @property
    def individuals(self) -> tuple[str, ...]:
        """The names of the animals that it was fitted on."""

    @property
    def settings(self) -> Settings:
        """The settings that it tracks with."""

    @property
    def tolerance_px(self) -> float:
        """Confidence is the probability of lying within this distance of the truth."""

    def describe(self) -> dict[str, str]:
        """Return what was estimated, as headings and sentences for the user."""

    def state(self) -> ModelState:
        """Return the model as plain data, from which `Propagator.load` rebuilds it."""


M = TypeVar("M", bound=Model)


class Propagator(Protocol[M]):
    """Tracks from labels. A module that has these functions implements it."""

    def validate(self, recordings: Sequence[Recording], settings: Settings) -> None:
        """Raise RegposeError if `fit` cannot run. It should be quick."""

    def fit(self, recordings: Sequence[Recording], settings: Settings, progress: Progress) -> M:
        """Learn from the labels of recordings that have passed `validate`."""

    def load(self, state: ModelState, settings: Settings) -> M:
        """Rebuild a model from its `state()`."""

    def plan_segments(self, recording: Recording, settings: Settings) -> list[Segment]:
        """Split the recording into segments that can be tracked independently."""

    def track_segment(
        self, model: M, recording: Recording, segment: Segment, done: Tracks | None
    ) -> Iterator[Tracks]:
        """Yield the segment's tracks in chunks. `done` holds the chunks of an interrupted run."""

    def finalize(self, model: M, recording: Recording, chunks: Sequence[Tracks]) -> Tracks:
        """Join the chunks of all segments, and overlay the labels."""

    def retrack(
        self, model: M, recording: Recording, frames: range, current: Tracks, progress: Progress
    ) -> Tracks:
        """Track `frames` again after a correction, starting from the `current` tracks."""


class Discoverer(Protocol):
    """Tracks with no labels. A module that has these functions implements it."""

    def validate_discovery(self, recording: Recording, settings: Settings) -> None:
        """Raise RegposeError if `discover` cannot run. It should be quick."""

    def discover(self, recording: Recording, settings: Settings, executor: Executor) -> Discovery:
        """Find the objects and track them, running the slow steps through `executor`."""


@dataclass(frozen=True)
class MethodSpec:
    """What the rest of regpose knows about a method without importing its algorithms."""

    target: Literal["animals", "cells", "tree", "centre lines"]
    setting_keys: frozenset[str]
    """The settings that it reads, besides those that every method shares."""
    propagator: Callable[[], Propagator[Any]] | None = None
    """Imports and returns the implementation. None if the method does not use labels."""
    discoverer: Callable[[], Discoverer] | None = None
    """Likewise. None if the method needs labels."""
    model_version: int = 1
    """The version of the `ModelState` that it writes."""
    default_channel: int | None = None
    """The channel that it tracks when the setting `channel` is unset. None is brightness."""
