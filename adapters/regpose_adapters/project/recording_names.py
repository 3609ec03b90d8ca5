"""The names that a project's videos were first given, which they then keep.

Edits, results and settings all refer to a recording by name. Names come from file names, and a
clash between two would otherwise rename both. So a file beside project.yaml lists each video's
name, with its path and a digest of its content, by either of which it is known again.
"""

import json
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from os.path import relpath
from pathlib import Path, PurePosixPath

from pydantic import BaseModel, ValidationError

from regpose import Recording, RegposeError
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.paths import fold_name
from regpose_adapters.io.reading.assembly import unique_names
from regpose_adapters.io.reading.text import read_json
from regpose_adapters.io.staging import staged_file
from regpose_adapters.media.base import FileFrames
from regpose_adapters.media.embedded import EmbeddedFrames
from regpose_adapters.media.images import ImageFrames
from regpose_adapters.media.video.frames import sampled_digest

VERSION = 1


class KnownVideo(BaseModel):
    """A video's recording name, with the path and the content digest that identify it."""

    name: str
    path: str  # from the project's folder
    digest: str


class _Stored(BaseModel):
    version: int = VERSION
    recordings: list[KnownVideo]


class RecordingNames:
    """A project's stored names. Until it has results or edits, names follow file names."""

    def __init__(self, project_file: Path, *, has_stored: bool) -> None:
        self._path, self._has_stored = project_file.with_suffix(".names.json"), has_stored
        self._known = _read(self._path)

    def renamed(self, recordings: Sequence[Recording]) -> list[Recording]:
        """Return the recordings under the names that they had, or under new ones that are free."""
        videos = [self._describe(each) for each in recordings]
        kept = self._matches(videos)
        gone = [each.name for each in self._known if self._has_stored and each not in kept.values()]
        names = {row: known.name for row, known in kept.items()}
        # Stills may bear the name of a video that is gone, since they stand in for it.
        for is_video, reserved in ((False, []), (True, gone)):
            rows = [n for n, x in enumerate(videos) if n not in kept and bool(x) == is_video]
            wanted = [(recordings[n].name, self._folders(videos[n])) for n in rows]
            names |= zip(rows, unique_names(wanted, [*names.values(), *reserved]), strict=True)
        return [replace(each, name=names[row]) for row, each in enumerate(recordings)]

    def applied_to(self, dataset: Dataset, besides: Collection[str]) -> Dataset:
        """Rename the dataset's recordings, but for those in `besides`, and store the names."""
        free = [each for each in dataset.recordings if each.name not in besides]
        new = {old.name: each for old, each in zip(free, self.renamed(free), strict=True)}
        self._store([video for each in new.values() if (video := self._describe(each))])

        def name(old: str) -> str:
            return new[old].name if old in new else old

        origins = {name(old): origin for old, origin in dataset.origin.recordings.items()}
        return replace(
            dataset,
            recordings=tuple(new.get(each.name, each) for each in dataset.recordings),
            predictions={name(old): tracks for old, tracks in dataset.predictions.items()},
            origin=replace(dataset.origin, recordings=origins),
        )

    def _matches(self, videos: Sequence[KnownVideo | None]) -> dict[int, KnownVideo]:
        """Return, by row, what is known of each video that the project has had before."""

        def stem(video: KnownVideo) -> str:
            return fold_name(PurePosixPath(video.path).stem)

        keys: list[Callable[[KnownVideo], object]] = [
            lambda video: (video.path, video.digest, video.name),  # SLEAP's crops share one file.
            lambda video: (video.path, video.digest),
            lambda video: (stem(video), video.digest),  # moved
            *[lambda video: video.digest] * self._has_stored,  # renamed
            lambda video: (PurePosixPath(video.path).parent, stem(video)),  # converted
        ]
        found: dict[int, KnownVideo] = {}
        free = list(self._known)
        for key in keys:
            waiting: dict[object, list[KnownVideo]] = {}
            for known in free:
                waiting.setdefault(key(known), []).append(known)
            for row, video in enumerate(videos):
                if video and row not in found and waiting.get(key(video)):
                    found[row] = waiting[key(video)].pop(0)
            taken = {known.name for known in found.values()}
            free = [known for known in free if known.name not in taken]
        return found

    def _describe(self, recording: Recording) -> KnownVideo | None:
        """Return what identifies a video, or None for stills, which keep their folder's name."""
        frames = recording.frames
        if not (isinstance(frames, FileFrames) and frames.ordered and frames.has_images):
            return None
        first, is_folder = frames.files[0], isinstance(frames, ImageFrames) or frames.files[1:]
        place = first.parent if is_folder else first
        with suppress(ValueError):  # It may be on another drive.
            place = Path(relpath(place, self._path.parent))
        inner = (
            frames.fingerprint()
            if isinstance(frames, EmbeddedFrames)
            else getattr(frames, "array", "")
        )
        return KnownVideo(
            name=recording.name,
            path=place.as_posix(),
            digest=f"{sampled_digest(first)[:20]}{inner}",
        )

    def _folders(self, video: KnownVideo | None) -> Sequence[str]:
        return (self._path.parent / video.path).resolve().parent.parts[1:] if video else ()

    def _store(self, present: list[KnownVideo]) -> None:
        names = {fold_name(each.name) for each in present}
        gone = [each for each in self._known if fold_name(each.name) not in names]
        known = sorted(present + gone * self._has_stored, key=lambda each: each.name)
        if known != self._known:
            # A project that cannot be written to gets no edits either, so nothing can be lost.
            with suppress(RegposeError, OSError), staged_file(self._path, overwrite=True) as staged:
                staged.write_text(
                    json.dumps(_Stored(recordings=known).model_dump(), indent=1), "utf-8"
                )


def _read(path: Path) -> list[KnownVideo]:
    if not path.is_file():
        return []
    remedy = "Restore it, or delete it to name the recordings after their files again."
    try:
        stored = _Stored.model_validate(read_json(path))
    except (RegposeError, ValidationError) as error:
        raise RegposeError(
            f"{path} should list the recordings' names, but is damaged. {remedy}"
        ) from error
    if stored.version > VERSION:
        raise RegposeError(f"{path} was written by a newer regpose. Upgrade regpose.")
    if len({fold_name(each.name) for each in stored.recordings}) < len(stored.recordings):
        raise RegposeError(f"{path} gives two recordings one name. {remedy}")
    return stored.recordings
