"""Unfinished tracks that also carry what their method needs in order to resume or to finish."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from regpose.core.tracks import Tracks


@dataclass(frozen=True, eq=False)
class StatefulTracks(Tracks):
    """A chunk of tracks with one more number per point, which checkpoints store."""

    state: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))
    """(frames, individuals, keypoints). Only the method knows its meaning."""

    _POINT_FIELDS: ClassVar[tuple[str, ...]] = (*Tracks._POINT_FIELDS, "state")

    def __post_init__(self) -> None:
        if not self.state.size:
            object.__setattr__(self, "state", np.zeros(np.shape(self.source), np.float32))
        super().__post_init__()


@dataclass(frozen=True, eq=False)
class SampledTracks(Tracks):
    """A chunk of tracks with what its method has measured on the way, which checkpoints store."""

    samples: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """Arrays whose first axis is the sample. Only the method knows their meaning."""


def samples_of(tracks: Tracks) -> Mapping[str, NDArray[Any]]:
    """Return the samples that a chunk carries, if any."""
    return tracks.samples if isinstance(tracks, SampledTracks) else {}


def join_chunks(chunks: Sequence[Tracks]) -> Tracks:
    """Like `Tracks.joined`, but keep the chunks' samples."""
    tracks = Tracks.joined(chunks)
    if not (parts := [samples for each in chunks if (samples := samples_of(each))]):
        return tracks
    joined = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    return SampledTracks(**vars(without_state(tracks)), samples=joined)


def state_of(tracks: Tracks) -> NDArray[np.float32]:
    """Return the method's (frames, individuals, keypoints) state from unfinished tracks."""
    if not isinstance(tracks, StatefulTracks):
        raise TypeError("These tracks are finished, and no longer hold the method's state.")
    return tracks.state


def without_state(tracks: Tracks) -> Tracks:
    """Return plain `Tracks` that share these tracks' arrays."""
    return Tracks(**{each.name: getattr(tracks, each.name) for each in fields(Tracks)})
