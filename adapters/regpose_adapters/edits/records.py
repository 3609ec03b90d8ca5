"""The records that make up an edit.

They are keyed by name, so they survive a changed label file.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from regpose.core.frames import Frames
from regpose.core.tracks import Source
from regpose.postprocessing.swaps import Pair

Place = int | str
"""A frame's number, or its file's name where it is a file of its own."""


class PointEdit(NamedTuple):
    """One point as a person left it. `Source.UNKNOWN` removes the label that it had."""

    place: Place
    individual: str
    keypoint: str
    source: Source
    visible: bool = False
    position: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class SwapEdit:
    """A `Swap` as it is stored: each frame is given by its place."""

    pairs: tuple[Pair, ...]
    places: Sequence[Place]
    positions: NDArray[np.float32]


class AnswerEdit(NamedTuple):
    """Whether the animal at `before` on the frame `first` is the one at `after` on `last`."""

    first: Place
    before: tuple[float, float]
    last: Place
    after: tuple[float, float]
    same: bool


@dataclass(frozen=True)
class Names:
    """The keypoints and animals that were added to the source's, and all edges and pairs."""

    keypoints: Sequence[str] = ()
    individuals: Sequence[str] = ()
    edges: Sequence[Sequence[str]] = ()
    symmetries: Sequence[Sequence[str]] = ()
    discovered: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The recordings that were edited under names of their own, each with its skeleton's fields."""
    ids: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For the keypoints and the individuals: the lasting id of each name that is not its own id."""

    def ids_of(self, kind: Literal["keypoints", "individuals"]) -> dict[str, str]:
        """Return each name of this kind, in order, with its id."""
        return {name: self.ids.get(kind, {}).get(name, name) for name in getattr(self, kind)}


@dataclass(frozen=True)
class Change:
    """What one action does to one recording."""

    recording: str
    points: Sequence[PointEdit] = ()
    swaps: Sequence[SwapEdit] = ()
    rejected: Sequence[Place] = ()  # frames that were clicked out of a contact sheet
    answers: Sequence[AnswerEdit] = ()


class Action(NamedTuple):
    """One step of the undo history, with the frame on which it was taken."""

    id: int
    description: str
    recording: str | None
    place: Place | None


class Places:
    """Translates between frame numbers and places.

    A frame's place is its image's name if it has one, and otherwise its number.
    """

    def __init__(self, images: Sequence[str | None] | None, count: int | None = None) -> None:
        # A Windows path reads both kinds of slash.
        self._names = [PureWindowsPath(image or "").name for image in images or ()]
        if len(set(self._names)) < len(self._names):  # images of one name, from several folders
            self._names = [(image or "").replace("\\", "/") for image in images or ()]
        self._numbers = {name: number for number, name in enumerate(self._names) if name}
        self._count = count

    @classmethod
    def of(cls, frames: Frames) -> Self:
        """Return the translation for a recording's frames."""
        count = len(frames)
        named = count > 0 and frames.image_name(0) is not None
        return cls([frames.image_name(i) for i in range(count)] if named else None, count)

    def place(self, frame: int) -> Place:
        """Return the place under which this frame's edits are stored."""
        return self._names[frame] if self._numbers else int(frame)

    def frame(self, place: Place) -> int | None:
        """Return a place's frame number, or None if the recording no longer holds it."""
        if isinstance(place, str):
            return self._numbers.get(place)
        past_the_end = self._count is not None and place >= self._count
        return None if self._numbers or past_the_end else place

    def frames(self, places: Iterable[Place]) -> list[int]:
        """Return the sorted frame numbers of those places that the recording still holds."""
        return sorted({frame for place in places if (frame := self.frame(place)) is not None})
