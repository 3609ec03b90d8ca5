"""How a discovery hands out its steps, so that they can be resumed or run on other machines."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray

from regpose.core.lazy_tracks import LazyTracks
from regpose.progress import Progress, no_progress

Step = Callable[[Any], dict[str, NDArray[Any]]]
"""A pure function of one item. It may be sent to a worker: a top-level function, or a partial."""


class Executor(Protocol):
    """Runs the slow steps of a discovery."""

    @property
    def progress(self) -> Progress:
        """The callback for the progress of work that is not run through `map`."""

    def map(self, stage: str, step: Step, items: Sequence[Any]) -> Iterator[dict[str, NDArray]]:
        """Each item's result, in order, perhaps from an earlier run that was stopped.

        `stage` is shown to the user. With an item's place it names the result, so it must be
        unique within a discovery. An item should be worth a second or more.
        """


@dataclass(frozen=True)
class LocalExecutor:
    """Runs every step in this process, and stores nothing."""

    progress: Progress = no_progress

    def map(self, stage: str, step: Step, items: Sequence[Any]) -> Iterator[dict[str, NDArray]]:
        self.progress(stage, 0, len(items))
        for done, item in enumerate(items, 1):
            result = step(item)
            self.progress(stage, done, len(items))
            yield result


@dataclass(frozen=True, eq=False)
class Discovery:
    """The tracks that a discovery found, and what it estimated, in words (`chosen`)."""

    tracks: LazyTracks
    chosen: dict[str, str]
    """What was found and estimated, in the user's terms."""
    tolerance_px: float | None = None
    """The distance that the tracks' confidence speaks of."""
    size_px: float | None = None
    """The width of a cell, or the length of a worm, that the result hangs on."""
