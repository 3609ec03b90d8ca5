"""The recordings that a project lists under `videos`."""

import glob
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from regpose import Recording, RegposeError, Settings
from regpose.engine import method_of
from regpose.settings import for_recording
from regpose_adapters.io.dataset import Dataset, RecordingOrigin
from regpose_adapters.io.paths import exists, path_from
from regpose_adapters.io.reading.assembly import unique_names
from regpose_adapters.io.reading.locator import RECORDING_SUFFIXES, MediaLocator
from regpose_adapters.media.axes import AxesHint
from regpose_adapters.media.base import FileFrames
from regpose_adapters.media.hdf5 import Hdf5Frames, split_hdf5_path
from regpose_adapters.media.images import ImageFrames, is_image, natural_order, page_count
from regpose_adapters.media.opening import open_frames, recording_name
from regpose_adapters.media.sequences import is_one_frame, open_sequence
from regpose_adapters.media.video.frames import is_video


def open_videos(
    entries: Sequence[str], locator: MediaLocator, settings: Settings
) -> tuple[list[Recording], list[str]]:
    """The recordings that open, and what is wrong with each of the others."""
    places: dict[Path, tuple[Path, list[Path]]] = {}
    problems = []
    for entry in entries:
        try:
            for place, sequence in _places(entry, locator, settings):
                places.setdefault(place.resolve(), (place, sequence))
        except RegposeError as error:
            problems.append(str(error))
    # Name broken videos too, so that repairing one renames no other.
    names = unique_names([(recording_name(p), p.parent.parts[1:]) for p, _ in places.values()])
    recordings = []
    for name, (place, sequence) in zip(names, places.values(), strict=True):
        try:
            axes = for_recording(settings.axes, name)
            hint = AxesHint(axes, pages_are_time=method_of(settings).target != "cells")
            frames = open_sequence(sequence, hint) if sequence else open_frames(place, hint)
            recordings.append(Recording(name, frames))
        except RegposeError as error:
            problems.append(str(error))
    return recordings, problems


def with_videos(dataset: Dataset, videos: Sequence[Recording]) -> Dataset:
    """The dataset, with those of the project's videos that its labels do not name already."""
    known = {_identity(r): r.frames for r in dataset.recordings}
    new = []
    for video in videos:
        if (frames := known.get(_identity(video))) is None:
            new.append(video)
        elif isinstance(frames, ImageFrames):
            frames.ordered = True  # labelled images that are listed as a video are one
    wanted = [
        (video.name, _files(video)[0].parent.parts[1:] if _files(video) else ()) for video in new
    ]
    names = unique_names(wanted, taken=[recording.name for recording in dataset.recordings])
    added = [replace(video, name=name) for name, video in zip(names, new, strict=True)]
    origins = {
        video.name: RecordingOrigin(_files(video)[0] if _is_one_file(video) else None)
        for video in added
    }
    origin = replace(dataset.origin, recordings={**dataset.origin.recordings, **origins})
    return replace(dataset, recordings=(*dataset.recordings, *added), origin=origin)


def _files(recording: Recording) -> tuple[Path, ...]:
    return recording.frames.files if isinstance(recording.frames, FileFrames) else ()


def _is_one_file(recording: Recording) -> bool:
    return len(_files(recording)) == 1 and not isinstance(recording.frames, ImageFrames)


def _identity(recording: Recording) -> object:
    frames, files = recording.frames, _files(recording)
    array = frames.array if isinstance(frames, Hdf5Frames) else None
    return (files[0].resolve(), len(files), array) if files else frames


def _places(
    entry: str, locator: MediaLocator, settings: Settings
) -> Iterator[tuple[Path, list[Path]]]:
    """The files and folders that an entry names; with its images, for a sequence of them."""
    path = path_from(locator.root, entry)
    if exists(path) or split_hdf5_path(path):
        yield path, []
    elif not any(sign in entry for sign in "*?["):
        moved = locator.videos(entry) if locator.search_paths else []
        moved = [each for each in moved if any(map(each.is_relative_to, locator.search_paths))]
        if len(moved) != 1:
            raise RegposeError(f"{path} is not there. Restore it, or correct `videos`.")
        yield moved[0], []
    else:
        yield from _group_sequences(_matches(entry, locator), settings)


def _matches(pattern: str, locator: MediaLocator) -> list[Path]:
    anchored = path_from(Path(glob.escape(str(locator.root))), pattern)
    found = map(Path, glob.glob(str(anchored), recursive=True))  # noqa: PTH207
    results = locator.output  # its overlay videos are not recordings, unless they are asked for
    if results and path_from(locator.root, pattern).is_relative_to(results):
        results = None
    paths = [
        path
        for path in found
        if not (results and path.is_relative_to(results))
        and (path.is_dir() or is_image(path) or _is_video(path, pattern))
    ]
    if not paths:
        raise RegposeError(f"{locator.root / pattern} matches no video. Correct it in `videos`.")
    return sorted(paths, key=natural_order)


def _is_video(path: Path, pattern: str) -> bool:
    """A broad pattern also matches the notes and tables that lie among the videos."""
    suffix = path.suffix.lower()
    usual = suffix in RECORDING_SUFFIXES and suffix != ".h5"
    return pattern.lower().endswith(suffix or "/") or usual or is_video(path)


def _group_sequences(paths: list[Path], settings: Settings) -> Iterator[tuple[Path, list[Path]]]:
    """Each video by itself, and the single images of each folder as one sequence."""
    sequences: dict[Path, list[Path]] = {}
    for path in paths:
        axes = for_recording(settings.axes, path.parent.name)
        if is_image(path) and (path.parent in sequences or not _is_stack(path, axes)):
            sequences.setdefault(path.parent, []).append(path)
        elif not path.is_dir() or any(map(is_image, path.iterdir())) or exists(path / "data.h5"):
            yield path, []
    yield from sequences.items()


def _is_stack(path: Path, axes: str | None) -> bool:
    try:
        return page_count(path) > 1 and not is_one_frame(path, axes)
    except RegposeError:
        return True  # so that it is opened, and reported, by itself
