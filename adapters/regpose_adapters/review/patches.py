"""Segments that were tracked again after a correction. They last until the results are redone."""

import threading
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regpose import Tracks
from regpose_adapters.io import hdf5
from regpose_adapters.io.fingerprints import digest
from regpose_adapters.results.store import file_stem

_KIND = "retracked stretch"


@dataclass(frozen=True, eq=False)
class Patch:
    """A re-tracked segment, with the id of the action that caused it."""

    action: int  # the last edit that it reflects; undoing that edit removes the patch
    tracks: Tracks


def given_counts(tracks: Tracks | None) -> Counter[tuple[int, str]]:
    """Return, for each frame and keypoint, on how many animals a person gave it."""
    if tracks is None:
        return Counter()
    rows, _, points = np.nonzero(tracks.given)
    names = (tracks.skeleton.keypoints[point] for point in points)
    return Counter(zip(tracks.frames[rows].tolist(), names, strict=True))


class Patches:
    """Patches, stored in the results folder under the version of the results that they correct."""

    def __init__(self, output: Path) -> None:
        self.added = 0
        self._folder = output / "retracked"
        self._loaded: dict[str, tuple[str, list[Patch]]] = {}
        self._lock = threading.RLock()

    def of(self, recording: str, stamp: str | None) -> list[Patch]:
        """Return a recording's patches for this version of its results, oldest first."""
        key = digest(stamp)
        with self._lock:
            if recording not in self._loaded or self._loaded[recording][0] != key:
                paths = sorted((self._folder / file_stem(recording)).glob(f"{key}-*.h5"))
                self._loaded[recording] = key, [p for path in paths if (p := _read(path))]
            return self._loaded[recording][1]

    def add(self, recording: str, stamp: str, patch: Patch) -> None:
        """Store a patch, and delete those that belong to older results."""
        key, folder = digest(stamp), self._folder / file_stem(recording)
        with self._lock:
            patches = self.of(recording, stamp)
            with hdf5.writing(folder / f"{key}-{len(patches):06}.h5", _KIND) as file:
                file.attrs["action"] = patch.action
                hdf5.write_tracks(file, patch.tracks)
            self._loaded[recording] = key, [*patches, patch]
            self.added += 1
            for path in folder.glob("*.h5"):
                if not path.name.startswith(key):
                    path.unlink(missing_ok=True)


def _read(path: Path) -> Patch | None:
    with suppress(hdf5.DamagedFile, FileNotFoundError), hdf5.reading(path, _KIND) as file:
        tracks = hdf5.read_tracks(file)
        return Patch(int(file.attrs["action"]), tracks)
    return None
