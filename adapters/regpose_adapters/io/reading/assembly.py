"""Assembling the recordings that a reader found into one dataset."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from regpose import Frames, Recording, RegposeError, Skeleton, Source, Tracks
from regpose.errors import warn
from regpose_adapters.io.dataset import Dataset, Origin, RecordingOrigin
from regpose_adapters.io.paths import fold_name, parts_of
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.points import empty_tracks, forget
from regpose_adapters.media.base import FileFrames
from regpose_adapters.media.missing import MissingFrames

_SPARE_FRAMES = 3


@dataclass(frozen=True)
class Part:
    """One recording as a reader found it. Its tracks may mix labels and predictions."""

    name: str
    frames: Frames
    tracks: Sequence[Tracks] = ()
    origin: RecordingOrigin = field(default_factory=RecordingOrigin)


def video_part(
    name: str, written: str, found: Sequence[Path], tracks: Sequence[Tracks], locator: MediaLocator
) -> Part:
    """Return points on a video. If it cannot be opened, its frames are `MissingFrames`."""
    try:
        return part_on(name, locator.open(written, found), tracks, written)
    except RegposeError as error:
        count = max((int(each.frames.max(initial=-1)) + 1 for each in tracks), default=0)
        frames = MissingFrames(str(error), count, ndim=tracks[0].ndim if tracks else 2)
        return Part(name, frames, tracks, RecordingOrigin(named_video=written))


def has_length(frames: Frames, count: int) -> bool:
    """Whether a video is as long as another tool found it. Those count from its header."""
    is_uneven = getattr(frames, "is_uneven", False)
    return is_uneven or abs(len(frames) - count) <= max(_SPARE_FRAMES, count / 100)


def check_length(frames: Frames, count: int, claim: str) -> None:
    """Warn if a video is not as long as a file says. `claim` leads up to that number of frames."""
    if isinstance(frames, FileFrames) and not has_length(frames, count):
        warn(
            f"{claim} {count:,} frames, but {frames.files[0]} has {len(frames):,}. If the video "
            "was cut or replaced since, the points lie on the wrong frames: put the original back."
        )


def part_on(name: str, frames: Frames, tracks: Sequence[Tracks], written: str | None) -> Part:
    """Return points on frames that are open. `written` is their path in the label file."""
    video = frames.files[0] if isinstance(frames, FileFrames) and len(frames.files) == 1 else None
    return Part(name, frames, tracks, RecordingOrigin(video, written))


def assemble(
    parts: Sequence[Part],
    skeleton: Skeleton,
    individuals: Sequence[str],
    origin: Origin,
    *,
    has_identities: bool = True,
) -> Dataset:
    """Join the parts into a dataset with unique recording names and one set of point names."""
    recordings, predictions, origins = [], {}, {}
    names = unique_names([(part.name, _folders(part)) for part in parts])
    for name, part in zip(names, parts, strict=True):
        named = [
            conform_names(tracks, skeleton, individuals, origin.path) for tracks in part.tracks
        ]
        labels = _only(named, Source.VERIFIED, Source.HUMAN)
        if (predicted := _only(named, Source.TRACKED)) is not None:
            predictions[name] = predicted
        mask = _arena_mask(part)
        recordings.append(Recording(name, part.frames, labels, mask, has_identities=has_identities))
        origins[name] = part.origin
    origin = replace(origin, recordings=origins)
    return Dataset(skeleton, tuple(individuals), tuple(recordings), predictions, origin=origin)


def _arena_mask(part: Part) -> NDArray[np.bool_] | None:
    if part.origin.arena is None or isinstance(part.frames, MissingFrames):
        return None
    x1, x2, y1, y2 = part.origin.arena
    mask = np.zeros(part.frames.size_of(0)[-2:], bool)
    mask[y1:y2, x1:x2] = True
    return mask


def unique_names(
    wanted: Sequence[tuple[str, Sequence[str]]], taken: Iterable[str] = ()
) -> list[str]:
    """Return names that differ even as file names, from (name, the folders above it).

    Every name that clashes gains its folders. If the first kept the plain name, a video added later
    could take that name, and with it the other's corrections.
    """
    names, reserved = [name for name, _ in wanted], [fold_name(name) for name in taken]
    for depth in range(1, max((len(folders) for _, folders in wanted), default=0) + 1):
        counts = Counter([*reserved, *map(fold_name, names)])
        for at, (name, folders) in enumerate(wanted):
            if counts[fold_name(names[at])] > 1 and _folders_help(at, wanted, reserved):
                names[at] = "-".join([*folders[-depth:], name])
    used = set(reserved)
    for at, name in enumerate(list(names)):
        number = 1
        while fold_name(names[at]) in used:
            names[at] = f"{name}-{(number := number + 1)}"
        used.add(fold_name(names[at]))
    return names


def _folders_help(at: int, wanted: Sequence[tuple[str, Sequence[str]]], taken: list[str]) -> bool:
    name, folders = wanted[at]
    rivals = (theirs for other, theirs in wanted if fold_name(other) == fold_name(name))
    return fold_name(name) in taken or any(theirs != folders for theirs in rivals)


def _folders(part: Part) -> Sequence[str]:
    if part.origin.named_video:
        return parts_of(part.origin.named_video)[:-1]
    return parts_of(part.frames.image_name(0) or "")[:-2] if len(part.frames) else ()


def conform_names(
    tracks: Tracks, skeleton: Skeleton, individuals: Sequence[str], path: object
) -> Tracks:
    """Return the tracks under these names, after checking the size limits for `path`."""
    if (tracks.skeleton, tracks.individuals) == (skeleton, tuple(individuals)):
        return tracks
    empty_tracks(skeleton, individuals, tracks.frames, path)  # checks the limits
    return tracks.with_names(skeleton, individuals)


def _only(layers: Sequence[Tracks], *sources: Source) -> Tracks | None:
    """The points from these sources, on the frames that have any."""
    result = None
    for tracks in layers:
        wanted = np.isin(tracks.source, sources)
        rows = np.flatnonzero(wanted.any((1, 2)))
        if rows.size:
            kept = tracks.take(rows)
            forget(kept, ~wanted[rows])
            result = kept if result is None else result.overlaid(kept)
    return result
