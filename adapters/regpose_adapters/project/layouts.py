"""Recordings that are not one file each: series of files, and arenas within a video.

Labels may name such a recording, or else the files that it is made of. Those of a file move to
the series' frame numbers, and those of a whole video go to the arena in which each animal lies.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import combinations
from pathlib import Path
from typing import Self

import numpy as np

from regpose import Recording, RegposeError, Settings, Source, Tracks
from regpose.core.geometry import weighted_mean
from regpose.core.skeleton import SCENE
from regpose.errors import counted, warn
from regpose_adapters.io.dataset import Box, Dataset, RecordingOrigin
from regpose_adapters.io.paths import fold_name
from regpose_adapters.io.reading.locator import MediaLocator, same_files
from regpose_adapters.media.base import FileFrames
from regpose_adapters.media.joined import JoinedFrames
from regpose_adapters.media.opening import recording_name
from regpose_adapters.project.entries import Arena, VideoEntry
from regpose_adapters.project.series import check_no_gap, series_name
from regpose_adapters.project.videos import open_videos


@dataclass(frozen=True, eq=False)
class Layout:
    """An entry of the project, with its files opened."""

    entry: VideoEntry
    frames: FileFrames

    @classmethod
    def opened(cls, entry: VideoEntry, locator: MediaLocator, settings: Settings) -> Self:
        """Open an entry's files, and join them if there are several."""
        parts, problems = open_videos(entry.parts, locator, settings)
        if problems:  # Leaving a part out would shift every later frame's number.
            raise RegposeError(f"{entry.where}: {problems[0]}")
        files = [part.frames for part in parts if isinstance(part.frames, FileFrames)]
        if len(files) > 1 and not entry.is_series:
            raise RegposeError(
                f"{entry.where}: `path` matches {len(files)} files. Name one, or write `parts` if "
                "they continue one another."
            )
        if len(files) < len(entry.parts):
            raise RegposeError(f"{entry.where}: `parts` names a file twice. List each once.")
        if len(entry.parts) == 1:
            check_no_gap([each.files[0] for each in files], entry.where)
        return cls(entry, JoinedFrames(files) if len(files) > 1 else files[0])

    @cached_property
    def recordings(self) -> list[Recording]:
        """Its recordings, without labels."""
        entry, first = self.entry, self.frames.files[0]
        if entry.arenas:
            return [self._arena_recording(arena) for arena in entry.arenas]
        usual = series_name(first) if entry.is_series else recording_name(first)
        return [Recording(entry.name or usual, self.frames)]

    def applied_to(self, dataset: Dataset) -> Dataset:
        """Return the dataset with these recordings in place of those that show the same files."""
        starts = {each.name: self._start_of(each) for each in dataset.recordings}
        sources = [each for each in dataset.recordings if starts[each.name] is not None]
        kept = [each for each in dataset.recordings if each not in sources]
        predictions = {k: v for k, v in dataset.predictions.items() if starts.get(k) is None}
        origins, own = dict(dataset.origin.recordings), {each.name for each in self.recordings}
        has_identities = all(each.has_identities for each in sources)
        for recording, arena in zip(self.recordings, self.entry.arenas or [None], strict=True):
            if fold_name(recording.name) in {fold_name(each.name) for each in kept}:
                raise RegposeError(
                    f"{self.entry.where}: another recording is called '{recording.name}' already. "
                    "Give this one another name."
                )
            labels, predicted = [], []
            for source in (x for x in sources if x.name == recording.name or x.name not in own):
                box = arena.crop if arena and source.name not in own else None
                start = starts[source.name] or 0
                labels.append(_move_tracks(source.labels, start, box))
                predicted.append(_move_tracks(dataset.predictions.get(source.name), start, box))
            kept.append(
                replace(recording, labels=_overlay_all(labels), has_identities=has_identities)
            )
            if (tracks := _overlay_all(predicted)) is not None:
                predictions[recording.name] = tracks
            origins[recording.name] = self._origin(dataset, sources, arena)
        for source in (each for each in sources if each.name not in own):
            self._check_labels(source)
        origin = replace(dataset.origin, recordings=origins)
        return replace(dataset, recordings=tuple(kept), predictions=predictions, origin=origin)

    def _arena_recording(self, arena: Arena) -> Recording:
        (height, width), (x1, x2, y1, y2) = self.frames.size_of(0)[-2:], arena.crop
        if x2 > width or y2 > height:
            raise RegposeError(
                f"{self.entry.where}: the arena '{arena.name}' reaches past the video's {width} × "
                f"{height} pixels. Give its `crop` as [x1, x2, y1, y2]."
            )
        mask = np.zeros((height, width), bool)
        mask[y1:y2, x1:x2] = True
        return Recording(arena.name, self.frames, mask=mask, animals=arena.animals)

    def _start_of(self, recording: Recording) -> int | None:
        """Return where a recording's first frame lies in this entry, or None if it is not in it."""
        files: Sequence[Path] = getattr(recording.frames, "files", ())
        if not recording.frames.ordered:
            return None
        if same_files(files, self.frames.files):
            return 0
        if isinstance(self.frames, JoinedFrames):
            pairs = zip(self.frames.parts, self.frames.starts, strict=False)
            return next((start for part, start in pairs if same_files(files, part.files)), None)
        return None

    def _origin(
        self, dataset: Dataset, sources: Sequence[Recording], arena: Arena | None
    ) -> RecordingOrigin:
        video = self.frames.files[0] if len(self.frames.files) == 1 else None
        if video and sources and not arena:
            return dataset.origin.of(sources[0].name)
        return RecordingOrigin(video, arena=arena.crop if arena else None)

    def _check_labels(self, source: Recording) -> None:
        """Refuse labels that would land on the next part, and mention those that no arena holds."""
        if (labels := source.labels) is None:
            return
        if labels.frames[-1] >= len(source.frames):
            raise RegposeError(
                f"Frame {labels.frames[-1]} of '{source.name}' is labelled, but its last frame is "
                f"{len(source.frames) - 1}. Count from 0 in each file, or label the whole series "
                f"under its name, '{self.recordings[0].name}'."
            )
        inside = [_in_box(labels, arena.crop) for arena in self.entry.arenas]
        if inside and (strays := labels.placed & ~np.any(inside, 0)).any():
            frame = labels.frames[strays.any((1, 2))][0]
            count = counted(int(strays.any(2).sum()), "labelled animal")
            warn(
                f"{self.entry.where}: no arena holds {count} of '{source.name}', as on frame "
                f"{frame}. Those labels are not used."
            )


def check_distinct(layouts: Sequence[Layout]) -> None:
    """Raise RegposeError if two entries use one file, or give one name."""
    for one, other in combinations(layouts, 2):
        files = [{path.resolve() for path in each.frames.files} for each in (one, other)]
        names = [{fold_name(x.name) for x in each.recordings} for each in (one, other)]
        for path in sorted(files[0] & files[1])[:1]:
            raise RegposeError(
                f"{other.entry.where}: {path.name} is listed twice. Give its arenas in one entry."
            )
        for name in sorted(names[0] & names[1])[:1]:
            raise RegposeError(
                f"{other.entry.where}: another recording is called '{name}' already. Give this one "
                "another name."
            )


def _move_tracks(tracks: Tracks | None, start: int, box: Box | None) -> Tracks | None:
    """Return the tracks from frame `start` on, with the animals outside the box as absent."""
    if tracks is None:
        return None
    if box:
        inside = _in_box(tracks, box)
        rows = np.flatnonzero((inside & tracks.visible).any((1, 2)))
        tracks, inside = tracks.take(rows), inside[rows]
        outside = ~inside & tracks.visible.any(2, keepdims=True)
        tracks.positions[outside], tracks.visible[outside] = np.nan, False
        tracks.source[outside & ~tracks.given] = Source.UNKNOWN
    return replace(tracks, frames=tracks.frames + start) if len(tracks.frames) else None


def _in_box(tracks: Tracks, box: Box) -> np.ndarray:
    """Return (frames, individuals, keypoints): the points of animals whose centres lie there."""
    shown = np.where(tracks.visible[..., None], tracks.positions[..., :2], np.nan)
    centres = weighted_mean(shown, 1.0, 2)[:, :, None]
    is_scene = np.array(
        [name == SCENE and bool(tracks.skeleton.unique) for name in tracks.individuals]
    )
    x, y = np.moveaxis(np.where(is_scene[:, None, None], shown, centres), -1, 0)
    return (box[0] - 0.5 <= x) & (x < box[1] - 0.5) & (box[2] - 0.5 <= y) & (y < box[3] - 0.5)


def _overlay_all(layers: Sequence[Tracks | None]) -> Tracks | None:
    present = [each for each in layers if each is not None]
    return reduce(Tracks.overlaid, present) if present else None
