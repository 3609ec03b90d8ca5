"""The unit of work: one stretch of one recording, tracked into a checkpoint file.

A checkpoint holds all that is done of its stretch and is replaced whole, so it is valid at every
moment, even if a worker left over from a killed run is still writing to it.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from regpose import Recording, Tracks, engine
from regpose_adapters.results import hdf5

if TYPE_CHECKING:
    from regpose.engine import Model
    from regpose.propagation import Stretch

SAVE_EVERY_SECONDS = 2.0
_WORK_PER_SAVE = 30  # On a slow disk, save less often: so that saving stays a small share.


@dataclass(frozen=True, eq=False)
class Unit:
    recording: Recording
    stretch: Stretch
    wanted: range  # The frames of the stretch that this run needs.
    checkpoint: Path

    def read(self) -> Tracks | None:
        """What is done so far. A damaged checkpoint counts as nothing."""
        try:
            with hdf5.reading(self.checkpoint, "checkpoint") as file:
                return hdf5.read_tracks(file)
        except (FileNotFoundError, hdf5.DamagedFile):
            return None

    def count(self, tracks: Tracks | None) -> int:
        """How many of the wanted frames these tracks hold."""
        if tracks is None:
            return 0
        first, stop = np.searchsorted(tracks.frames, [self.wanted.start, self.wanted.stop])
        return int(stop - first)


def track_unit(model: Model, unit: Unit, on_frames: Callable[[int], None]) -> None:
    """Go on from the checkpoint until it holds the wanted frames, and report how many it has."""
    done = unit.read()
    count = unit.count(done)
    if count == len(unit.wanted):
        return
    pieces = [] if done is None else [done]
    save_at = time.monotonic() + SAVE_EVERY_SECONDS
    try:
        for piece in engine.track_stretch(model, unit.recording, unit.stretch, done):
            pieces.append(piece)
            count += unit.count(piece)
            if count == len(unit.wanted):
                break
            if (began := time.monotonic()) >= save_at:
                pieces = [_save(unit, pieces)]
                now = time.monotonic()
                save_at = now + max(SAVE_EVERY_SECONDS, _WORK_PER_SAVE * (now - began))
            on_frames(count)
    except KeyboardInterrupt:
        if pieces:
            with suppress(hdf5.CannotWrite):
                _save(unit, pieces)
        raise
    if count < len(unit.wanted):
        raise RuntimeError(f"The engine left frames of {unit.stretch} untracked.")
    _save(unit, pieces)
    on_frames(count)


def _save(unit: Unit, pieces: list[Tracks]) -> Tracks:
    done = Tracks.joined(pieces)
    with hdf5.writing(unit.checkpoint, "checkpoint") as file:
        hdf5.write_tracks(file, done)
    return done
