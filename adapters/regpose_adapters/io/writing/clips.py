"""Each recording's points as they are exported: the present labels over the stored tracks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from regpose import Recording, Skeleton, Tracks
from regpose.core.labels import named_after
from regpose_adapters.io.dataset import Dataset, RecordingOrigin

_POINTS_PER_BLOCK = 100_000


@dataclass(frozen=True)
class Tracked:
    """Predicted points, which are read only when they are asked for."""

    frames: NDArray[np.int64]
    read: Callable[[range], Tracks]
    own_names: bool = False  # Discovered, so that the project's names are not theirs.


def predictions(dataset: Dataset, name: str) -> Tracked | None:
    """Return another tool's predictions for a recording, if the dataset has any."""
    return in_memory(dataset.predictions[name]) if name in dataset.predictions else None


def in_memory(tracks: Tracks) -> Tracked:
    """Wrap tracks that are already loaded as `Tracked`."""
    return Tracked(tracks.frames, partial(within, tracks))


def within(tracks: Tracks, frames: range) -> Tracks:
    """Return the rows whose frame numbers lie in this range."""
    return tracks.take(slice(*np.searchsorted(tracks.frames, [frames.start, frames.stop])))


@dataclass(frozen=True, eq=False)
class Clip:
    """One recording of an export."""

    recording: Recording
    origin: RecordingOrigin
    skeleton: Skeleton
    individuals: tuple[str, ...]
    tracked: Tracked | None

    @property
    def name(self) -> str:
        """The recording's name."""
        return self.recording.name

    @property
    def frames(self) -> NDArray[np.int64]:
        """The frames that are labelled or tracked."""
        held = [part.frames for part in (self.recording.labels, self.tracked) if part is not None]
        return np.unique(np.concatenate([np.empty(0, np.int64), *held]))

    def tracks(self, frames: range | None = None, *, as_labelled: bool = False) -> Tracks:
        """All that is known of these frames; by default, of every frame.

        Labels that have no identities take the tracks' names, or with `as_labelled` keep their own.
        """
        if frames is None:
            frames = range(self.frames.max(initial=-1) + 1)
        layers = [self.tracked.read(frames)] if self.tracked else []
        if self.recording.labels is not None:
            layers.append(within(self.recording.labels, frames))
        if not layers:
            return Tracks.empty(self.skeleton, self.individuals, [], self.recording.frames.ndim)
        bottom, *top = (layer.with_names(self.skeleton, self.individuals) for layer in layers)
        if top and not self.recording.has_identities:
            if as_labelled:
                bottom = named_after(bottom, top[0])
            else:
                top[0] = named_after(top[0], bottom)
        tracks = bottom.overlaid(top[0]) if top else bottom
        return replace(tracks, visible=tracks.visible & np.isfinite(tracks.positions).all(-1))

    def blocks(self) -> Iterator[range]:
        """Runs of frames that cover the clip, each small enough to hold in memory."""
        frames = self.frames
        size = max(1, _POINTS_PER_BLOCK // (len(self.individuals) * len(self.skeleton.keypoints)))
        for start in range(0, len(frames), size):
            yield range(frames[start], frames[start : start + size][-1] + 1)


def make_clip(dataset: Dataset, recording: Recording, tracked: Tracked | None) -> Clip | None:
    """Return a recording's clip, or None if nothing has been labelled or tracked yet."""
    skeleton, individuals = dataset.skeleton, dataset.individuals
    names = tracked.read(range(0)) if tracked else None
    if own := dataset.own_names(recording.name, names if tracked and tracked.own_names else None):
        skeleton, individuals = own.skeleton, own.individuals
    elif names:
        # The setting `animals` gives results other individuals than the labels have.
        kept = {*names.individuals, *_labelled_individuals(recording.labels)}
        every = dict.fromkeys((*individuals, *names.individuals))
        skeleton, individuals = skeleton or names.skeleton, tuple(n for n in every if n in kept)
    if skeleton is None or not skeleton.keypoints or not individuals:
        return None
    return Clip(recording, dataset.origin.of(recording.name), skeleton, individuals, tracked)


def _labelled_individuals(labels: Tracks | None) -> list[str]:
    if labels is None:
        return []
    return [labels.individuals[animal] for animal in np.flatnonzero(labels.given.any((0, 2)))]
