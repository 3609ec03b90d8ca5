"""Each recording's points as they are exported: today's labels on top of the stored tracks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePosixPath

import numpy as np
from numpy.typing import NDArray

from regpose import Frames, Recording, RegposeError, Skeleton, Source, Tracks
from regpose.core.labels import named_after
from regpose_adapters.io.dataset import Dataset, RecordingOrigin
from regpose_adapters.io.reading.stills import on_new_frames
from regpose_adapters.project.project import Project
from regpose_adapters.results import (
    latest_tracks,
    result_frames,
    result_header,
    result_images,
    results_stamp,
)
from regpose_adapters.review.edits.apply import stored_swaps, yield_to_labels
from regpose_adapters.review.edits.records import Places
from regpose_adapters.review.edits.store import EditStore

_POINTS_PER_BLOCK = 100_000


@dataclass(frozen=True)
class Tracked:
    """A machine's points, which are read only when they are asked for."""

    frames: NDArray[np.int64]
    read: Callable[[range], Tracks]
    own_names: bool = False  # Discovered, so that the project's names are not theirs.


def stored_results(project: Project, recording: Recording) -> Tracked | None:
    name = recording.name
    stamp, frames = results_stamp(project, name), result_frames(project, name)
    if frames is None:
        return None

    def read(part: range) -> Tracks:
        tracks = latest_tracks(project, name, part)
        if tracks is None or results_stamp(project, name) != stamp:
            raise RegposeError(
                f"The tracks of {name} changed during the export. "
                "Export again when `regpose propagate` has finished."
            )
        # A label that was stored with the results may have been taken back since.
        return replace(tracks, source=np.minimum(tracks.source, Source.TRACKED))

    def beside_labels(tracks: Tracks) -> Tracks:
        yield_to_labels(swaps, recording, tracks)
        return tracks

    swaps = stored_swaps(EditStore(project.path), name, Places.of(recording.frames))
    images, header = result_images(project, name), result_header(project, name)
    own_names = header is not None and header.own_names
    if images is None:
        # Tracks of a video say nothing of the stills that stand in for it once it is gone.
        if recording.frames.image_name(0) is not None:
            return None
        return Tracked(frames, lambda part: beside_labels(read(part)), own_names)
    tracks = beside_labels(_on_present_images(read(range(len(images))), images, recording.frames))
    return replace(_in_memory(tracks), own_names=own_names) if len(tracks.frames) else None


def _on_present_images(tracks: Tracks, images: Sequence[str], frames: Frames) -> Tracks:
    """Stills are numbered by their place in a folder, which may have gained or lost some."""
    if frames.image_name(0) is None:
        return tracks.take(slice(0))
    present = {PurePosixPath(frames.image_name(t) or "").name: t for t in range(len(frames))}
    now = np.array([present.get(PurePosixPath(images[t]).name, -1) for t in tracks.frames], int)
    return on_new_frames(tracks, np.flatnonzero(now >= 0), now[now >= 0])


def predictions(dataset: Dataset, name: str) -> Tracked | None:
    return _in_memory(dataset.predictions[name]) if name in dataset.predictions else None


def _in_memory(tracks: Tracks) -> Tracked:
    return Tracked(tracks.frames, partial(within, tracks))


def within(tracks: Tracks, frames: range) -> Tracks:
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
    """None where nothing has been labelled or tracked, so that there are no names yet."""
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
