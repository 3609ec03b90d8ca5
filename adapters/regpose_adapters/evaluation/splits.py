"""Which labels are learned from, and which frames are scored. No frame is ever both."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from regpose import Recording, RegposeError, Settings, Tracks
from regpose.core.labels import working_labels
from regpose.interface.segments import anchor_frames

Place = tuple[str, int]
"""A recording's name, and a frame of it."""

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Split:
    """Recordings with the labels to learn from, and the withheld truth by recording name."""

    recordings: tuple[Recording, ...]
    """The input to a tool, with the labels of the scored frames removed."""
    truth: Mapping[str, Tracks]

    @classmethod
    def of_labels(cls, recordings: Iterable[Recording], settings: Settings) -> Self:
        """Return a split with every usable label to learn from, and nothing to score yet."""
        return cls(tuple(replace(r, labels=working_labels(r, settings)) for r in recordings), {})

    @property
    def labelled(self) -> list[Place]:
        """The recording and frame of every label that is learned from."""
        return places({r.name: r.labels for r in self.recordings if r.labels is not None})

    @property
    def scored(self) -> list[Place]:
        """The recording and frame of every label that is scored."""
        return places(self.truth)

    def recording(self, name: str) -> Recording:
        """Return the recording with this name."""
        return next(recording for recording in self.recordings if recording.name == name)

    def references(self, settings: Settings) -> list[Place]:
        """The frames that are labelled fully enough to learn from."""
        return [(r.name, t) for r in self.recordings for t in anchor_frames(r, settings).tolist()]

    def holding_out(self, held: Collection[Place]) -> Self:
        """Return a split in which these labelled frames are scored instead of learned from."""
        truth = _on({r.name: r.labels for r in self.recordings}, held)
        visible = {name: tracks for name, tracks in truth.items() if tracks.placed.any()}
        return replace(self.learning_from(set(self.labelled) - set(held)), truth=visible)

    def learning_from(self, kept: Collection[Place]) -> Self:
        """Return a split that learns from only these labelled frames."""
        labels = _on({r.name: r.labels for r in self.recordings}, kept)
        recordings = tuple(replace(r, labels=labels.get(r.name)) for r in self.recordings)
        return replace(self, recordings=recordings)

    def scoring(self, kept: Collection[Place]) -> Self:
        """Return a split that scores only these frames."""
        return replace(self, truth=_on(self.truth, kept))


def folds(whole: Split, settings: Settings, count: int) -> list[Split]:
    """Split into interleaved folds, so that each still trains on the whole length of a video."""
    references = _two_or_more(whole, settings)
    dealt = [*references, *sorted(set(whole.labelled) - set(references))]
    count = min(count, len(references))
    return [whole.holding_out(dealt[fold::count]) for fold in range(count)]


def hold_out(whole: Split, settings: Settings, share: float) -> Split:
    """Withhold this share of the reference frames, evenly spaced, for scoring."""
    references = _two_or_more(whole, settings)
    count = int(np.clip(round(share * len(references)), 1, len(references) - 1))
    return whole.holding_out(spread(references, count))


def spread(items: Sequence[Item], count: int) -> list[Item]:
    """At most `count` of the items, evenly spaced."""
    count = min(count, len(items))
    return [items[int((step + 0.5) * len(items) / count)] for step in range(count)]


def places(tracks: Mapping[str, Tracks]) -> list[Place]:
    """Return the recording name and frame number of every row of these tracks."""
    return [(name, frame) for name, own in tracks.items() for frame in own.frames.tolist()]


def frames_in(name: str, chosen: Iterable[Place]) -> list[int]:
    """Return the sorted frame numbers in `chosen` that belong to one recording."""
    return sorted(frame for recording, frame in chosen if recording == name)


def _on(tracks: Mapping[str, Tracks | None], kept: Collection[Place]) -> dict[str, Tracks]:
    parts = {
        name: own.take(np.isin(own.frames, frames_in(name, kept)))
        for name, own in tracks.items()
        if own is not None
    }
    return {name: part for name, part in parts.items() if len(part.frames)}


def _two_or_more(whole: Split, settings: Settings) -> list[Place]:
    if len(references := whole.references(settings)) < 2:
        raise RegposeError(
            "Only one frame is labelled, so none can be held out. Label more frames, "
            "or give other labels to score against with --truth."
        )
    return references
