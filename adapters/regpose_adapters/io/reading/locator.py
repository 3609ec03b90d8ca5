"""Finds the videos and images that labels name, after they have moved or changed systems."""

import os
import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from regpose import Recording, RegposeError
from regpose_adapters.io.paths import exists, fold_name, is_folder, parts_of
from regpose_adapters.media.base import FileFrames
from regpose_adapters.media.hdf5 import HDF5_SUFFIXES
from regpose_adapters.media.images import TIFF_SUFFIXES
from regpose_adapters.media.opening import open_frames
from regpose_adapters.media.video.frames import VIDEO_SUFFIXES, is_video, sampled_digest

RECORDING_SUFFIXES = (*VIDEO_SUFFIXES, *TIFF_SUFFIXES, *HDF5_SUFFIXES)
WHERE_TO_PUT_IT = "Put it under the project's folder, or add its folder to `search_paths`."

_NUMBER = re.compile(r"[0-9]+")
_MOST_ENTRIES = 200_000  # so that labels kept in a home folder do not search the whole disk


@dataclass(frozen=True)
class MediaLocator:
    """Looks where a path says, then among the project's videos, then by name under the roots."""

    root: Path
    """What the labels' paths are relative to."""
    search_paths: Sequence[Path] = ()
    listed: Sequence[Recording] = ()
    """The project's own `videos`."""
    output: Path | None = None
    """Never searched: an overlay video there may bear its video's name."""
    named: Sequence[str] = ()
    """The paths of all the videos that the labels name, which may share a file name."""

    @property
    def roots(self) -> list[Path]:
        """The folders that are searched: the label file's own, then the search paths."""
        return list(dict.fromkeys([self.root, *self.search_paths]))

    def videos(self, written: str) -> list[Path]:
        """The files that a video's path may mean. More than one means that it is ambiguous."""
        parts = parts_of(written)
        if not parts:
            return []
        if exists(direct := self.root / written.replace("\\", "/")):
            return [direct]
        name = fold_name(parts[-1])
        found = [path for path in self._listed_files() if fold_name(path.name) == name]
        found = self._plausible(found, parts) or self._plausible(self._by_name.get(name, []), parts)
        best = max((_shared_tail(path, parts) for path in found), default=0)
        return _distinct([path for path in found if _shared_tail(path, parts) == best])

    def _plausible(self, files: Sequence[Path], parts: Sequence[str]) -> list[Path]:
        """The files that may be this video, rather than another one of its name."""
        rivals = [
            other
            for other in map(parts_of, self.named)
            if other and other != parts and fold_name(other[-1]) == fold_name(parts[-1])
        ]
        return [
            path
            for path in files
            if not _is_other_session(path, parts)
            and all(_shared_tail(path, rival) < _shared_tail(path, parts) for rival in rivals)
        ]

    def videos_called(self, stem: str) -> list[Path]:
        """The recordings with this name and any suffix, looking first where videos are kept."""
        folders = [place for root in self.roots for place in (root / "videos", root)]
        nearby = [Path(entry.path) for folder in folders for entry in _entries(folder)]
        suffixes = (*VIDEO_SUFFIXES, *TIFF_SUFFIXES)

        def called(paths: Iterable[Path]) -> list[Path]:
            return [
                path for path in paths if fold_name(path.stem) == fold_name(stem) and exists(path)
            ]

        found = called(self._listed_files()) or [
            path for path in called(nearby) if path.suffix.lower() in suffixes or is_video(path)
        ]
        if not found and self.search_paths:
            everywhere = called(path for paths in self._by_name.values() for path in paths)
            found = list(filter(is_video, everywhere))
        return _distinct(found)

    def open(self, written: str, found: Sequence[Path]) -> FileFrames:
        """The one recording among those found for a name."""
        if not found:
            raise RegposeError(f"The video {written} cannot be found. {self._remedy(written)}")
        if len(found) > 1:
            raise RegposeError(
                f"The video {written} may be {found[0]} or {found[1]}. "
                "List the right one under `videos` in project.yaml."
            )
        for recording in self.listed:
            frames = recording.frames
            if isinstance(frames, FileFrames) and same_files(frames.files, found):
                return frames
        return open_frames(found[0])

    def folder(self, written: str, images: Sequence[str]) -> Path | None:
        """The folder that holds any of these images, by ever shorter ends of its written path."""
        parts, wanted = parts_of(written), {fold_name(image) for image in images}
        tails = [parts[start:] for start in range(len(parts))]
        places = [self.root / written.replace("\\", "/")]
        places += [root.joinpath(*tail) for tail in tails for root in self.roots]
        places += [parent.joinpath(*parts) for parent in self.root.parents[:2] if parts]
        places += [root for root in self.roots if not parts or root.name == parts[-1]]
        for place in places:
            if any(fold_name(entry.name) in wanted for entry in _entries(place)):
                return Path(os.path.normpath(place))
        if not (parts and self.search_paths):
            return None
        deeper = {file.parent for name in wanted for file in self._by_name.get(name, [])}
        named_so = [place for place in deeper if _shared_tail(place, parts)]
        best = max((_shared_tail(place, parts) for place in named_so), default=0)
        named_so = [place for place in named_so if _shared_tail(place, parts) == best]
        return named_so[0] if len(named_so) == 1 else None

    def _remedy(self, written: str) -> str:
        parts = parts_of(written)
        if len(parts) > 1 and (namesakes := self._by_name.get(fold_name(parts[-1]))):
            return (
                f"{namesakes[0]} has its name, but may be another video. If it is the one, put it "
                f"in a folder called '{parts[-2]}' under the project's folder."
            )
        return WHERE_TO_PUT_IT

    def _listed_files(self) -> list[Path]:
        whole = (recording.frames for recording in self.listed)
        frames = (part for each in whole for part in getattr(each, "parts", [each]))
        return [f.files[0] for f in frames if isinstance(f, FileFrames) and len(f.files) == 1]

    @cached_property
    def _by_name(self) -> dict[str, list[Path]]:
        files = defaultdict(list)
        for root in self.roots:
            for entry in self._walk(root):
                files[fold_name(entry.name)].append(Path(entry.path))
        return files

    def _walk(self, root: Path) -> Iterator[os.DirEntry[str]]:
        """Files, the nearest first."""
        folders, count, seen = deque([root]), 0, {root.resolve()}
        bounded = root not in self.search_paths or Path.home().is_relative_to(root)
        while folders and not (bounded and count >= _MOST_ENTRIES):
            for entry in _entries(folders.popleft()):
                count += 1
                if not (is_folder(entry.path) if entry.is_symlink() else entry.is_dir()):
                    if not entry.is_symlink() or exists(Path(entry.path)):
                        yield entry
                elif not entry.name.startswith(".") and Path(entry.path) != self.output:
                    real = Path(entry.path).resolve()
                    if real not in seen:  # Links may form loops.
                        seen.add(real)
                        folders.append(Path(entry.path))


def same_files(ours: Sequence[Path], theirs: Sequence[Path]) -> bool:
    """Whether two lists name the same files in the same order, following links."""
    if len(ours) != len(theirs):
        return False
    return all(a == b or a.resolve() == b.resolve() for a, b in zip(ours, theirs, strict=True))


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as entries:
            return sorted(entries, key=lambda entry: entry.name)
    except (OSError, ValueError):
        return []


def _shared_tail(path: Path, parts: Sequence[str]) -> int:
    pairs = zip(reversed(path.parts), reversed(parts), strict=False)
    same = [fold_name(ours) == fold_name(theirs) for ours, theirs in pairs]
    return [*same, False].index(False)


def _is_other_session(path: Path, parts: Sequence[str]) -> bool:
    """Whether the folders differ only in a number, as day1 and day2 do."""
    shared = _shared_tail(path, parts)
    if shared >= min(len(path.parts), len(parts)):
        return False
    ours, theirs = fold_name(path.parts[-1 - shared]), fold_name(parts[-1 - shared])
    # Above the video's own folder, a difference is more likely a move to another disk.
    return shared == 1 and _NUMBER.sub("0", ours) == _NUMBER.sub("0", theirs)


def _distinct(paths: Sequence[Path]) -> list[Path]:
    """Without broken links, and without further copies of one file."""
    kept: dict[object, Path] = {}
    for path in filter(exists, paths):
        kept.setdefault(sampled_digest(path) if len(paths) > 1 else path, path)
    return list(kept.values())
