"""Where units of work run. In this process by default; `cluster.py` runs them on Dask."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from regpose import RegposeError, Settings
from regpose_adapters.formats.model_file import ModelHeader
from regpose_adapters.io.hdf5 import CannotWrite
from regpose_adapters.running.units import Unit, track_unit

if TYPE_CHECKING:
    from regpose.interface.method import Model


@dataclass(frozen=True, eq=False)
class StoredModel:
    """A loaded model, with the file that workers can load it from."""

    model: Model
    header: ModelHeader
    path: Path
    settings: Settings


OnFrames = Callable[[Unit, int], None]
Outcome = tuple[Unit, str | None]
"""A unit that has ended, and why it failed if it did."""
Tracker = Callable[[StoredModel, Iterable[Unit], OnFrames], Iterator[Outcome]]


def track_here(
    stored: StoredModel, units: Iterable[Unit], on_frames: OnFrames
) -> Iterator[Outcome]:
    """Track units in this process. Yield each as it ends, with its error message or None."""
    if (count := getattr(stored.model, "segments_at_once", 1)) == 1:
        yield from (_outcome(stored.model, unit, partial(on_frames, unit)) for unit in units)
        return
    waiting = iter(units)
    while together := list(islice(waiting, count)):
        with ThreadPoolExecutor(count) as threads:
            outcomes = list(threads.map(partial(_outcome, stored.model), together))
        for unit, problem in outcomes:
            on_frames(unit, len(unit.wanted) * (not problem))
            yield unit, problem


def _outcome(
    model: Model, unit: Unit, on_frames: Callable[[int], None] = lambda _: None
) -> Outcome:
    try:
        track_unit(model, unit, on_frames)
    except CannotWrite:
        raise
    except RegposeError as error:
        return unit, str(error)
    return unit, None
