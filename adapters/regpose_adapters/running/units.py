"""The unit of work: one segment of one recording, tracked into a checkpoint file.

A checkpoint holds all that is done of its segment and is replaced whole, so it is valid at every
moment, even if a worker left over from a killed run is still writing to it.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from regpose import Recording, RegposeError, Tracks, engine
from regpose.interface.checkpoint import SampledTracks, StatefulTracks, join_chunks, samples_of
from regpose_adapters.io import hdf5

if TYPE_CHECKING:
    from regpose.interface.method import Model
    from regpose.interface.segments import Segment

SAVE_EVERY_SECONDS = 2.0
_WORK_PER_SAVE = 30  # On a slow disk, save less often: so that saving stays a small share.


@dataclass(frozen=True, eq=False)
class Unit:
    """One segment to track. `wanted` are those of its frames that the run asks for."""

    recording: Recording
    segment: Segment
    wanted: range  # The frames of the segment that this run needs.
    checkpoint: Path

    def read(self) -> Tracks | None:
        """What is done so far. A damaged checkpoint counts as nothing."""
        try:
            with hdf5.reading(self.checkpoint, "checkpoint") as file:
                tracks = hdf5.read_tracks(file)
                if "state" in file:
                    return StatefulTracks(**vars(tracks), state=file["state"][()])
                if "samples" in file:
                    samples = {name: each[()] for name, each in file["samples"].items()}
                    return SampledTracks(**vars(tracks), samples=samples)
                return tracks
        except (FileNotFoundError, hdf5.DamagedFile):
            return None

    def count(self, tracks: Tracks | None) -> int:
        """How many of the wanted frames these tracks hold."""
        if tracks is None:
            return 0
        first, stop = np.searchsorted(tracks.frames, [self.wanted.start, self.wanted.stop])
        return int(stop - first)


@dataclass(frozen=True, eq=False)
class FinishedTracks(Sequence[Tracks]):
    """The tracks of finished units. Each is read when needed, so they are never all in memory."""

    units: Sequence[Unit]

    def __len__(self) -> int:
        return len(self.units)

    def __iter__(self) -> Iterator[Tracks]:
        # The inherited version would take an IndexError in reading for the end.
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Tracks:  # type: ignore[override]
        unit = self.units[index]
        tracks = unit.read()
        if tracks is None or unit.count(tracks) < len(unit.wanted):
            raise RegposeError(
                f"{unit.checkpoint} was changed during the run. Run `regpose propagate` again."
            )
        return tracks


def with_known_recording(unit: Unit, run: str) -> Unit:
    """Return a unit that was sent to this process, with the last one's recording if it is the same.

    The engine keeps what it has found out about a recording, such as its scale, by that object.
    `run` tells apart the runs that one process serves, between which a video may have changed.
    """
    kept = _recording_slot(run, unit.recording.name)
    kept[:] = kept or [unit.recording]
    return replace(unit, recording=kept[0])


@lru_cache(maxsize=1)
def _recording_slot(run: str, name: str) -> list[Recording]:
    return []


def track_unit(model: Model, unit: Unit, on_frames: Callable[[int], None]) -> None:
    """Go on from the checkpoint until it holds the wanted frames, and report how many it has."""
    done = unit.read()
    count = unit.count(done)
    if count == len(unit.wanted):
        return
    chunks = [] if done is None else [done]
    save_at = time.monotonic() + SAVE_EVERY_SECONDS
    try:
        for chunk in engine.track_segment(model, unit.recording, unit.segment, done):
            chunks.append(chunk)
            count += unit.count(chunk)
            if count == len(unit.wanted):
                break
            if (began := time.monotonic()) >= save_at:
                chunks = [_save(unit, chunks)]
                now = time.monotonic()
                save_at = now + max(SAVE_EVERY_SECONDS, _WORK_PER_SAVE * (now - began))
            on_frames(count)
    except KeyboardInterrupt:
        if chunks:
            with suppress(hdf5.CannotWrite):
                _save(unit, chunks)
        raise
    if count < len(unit.wanted):
        raise RuntimeError(f"The engine left frames of {unit.segment} untracked.")
    _save(unit, chunks)
    on_frames(count)


def _save(unit: Unit, chunks: list[Tracks]) -> Tracks:
    done = join_chunks(chunks)
    with hdf5.writing(unit.checkpoint, "checkpoint") as file:
        hdf5.write_tracks(file, done)
        if isinstance(done, StatefulTracks):
            hdf5.write_array(file, "state", done.state)
        for name, values in samples_of(done).items():
            hdf5.write_array(file.require_group("samples"), name, values)
    return done
