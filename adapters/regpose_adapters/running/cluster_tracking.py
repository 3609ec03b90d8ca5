"""Segments on Dask. Workers read the videos and the model from disk, and write checkpoints."""

from __future__ import annotations

import queue
import uuid
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import distributed

from regpose import RegposeError, Settings
from regpose_adapters.formats.model_file import ModelHeader, read_model
from regpose_adapters.io.hdf5 import StopsTheRun
from regpose_adapters.running import cluster
from regpose_adapters.running.trackers import OnFrames, Outcome, StoredModel
from regpose_adapters.running.units import Unit, track_unit, with_known_recording

if TYPE_CHECKING:
    from regpose.interface.method import Model


def track_on(
    client: Any, stored: StoredModel, units: Iterable[Unit], on_frames: OnFrames
) -> Iterator[Outcome]:
    """Track units on Dask's workers. Yield each as it ends, with its error message or None."""
    topic = f"regpose-{uuid.uuid4().hex}"
    notifications: queue.SimpleQueue[tuple[int, int | None]] = (
        queue.SimpleQueue()
    )  # None: it has ended.
    client.subscribe_topic(topic, lambda event: notifications.put(tuple(event[1])))
    task = partial(_work, stored.path, stored.header, stored.settings, topic)
    waiting = enumerate(units)
    sent: dict[int, tuple[Unit, Any]] = {}
    with cluster.while_linked():
        while True:
            for number, unit in islice(waiting, max(0, cluster.capacity(client) - len(sent))):
                future = cluster.submit(client, partial(task, number, unit))
                future.add_done_callback(lambda _, number=number: notifications.put((number, None)))
                sent[number] = unit, future
            if not sent:
                return
            for number, count in _drain(notifications):
                if count is None:
                    yield _outcome(*sent.pop(number))
                elif number in sent:
                    on_frames(sent[number][0], count)


def _drain(
    notifications: queue.SimpleQueue[tuple[int, int | None]],
) -> Iterator[tuple[int, int | None]]:
    """What has come, after a short wait for the first: workers may join at any time."""
    try:
        yield notifications.get(timeout=1)
        while True:
            yield notifications.get_nowait()
    except queue.Empty:
        return


def _outcome(unit: Unit, future: Any) -> Outcome:
    try:
        cluster.result(future, f"frames {unit.segment.start} to {unit.segment.stop - 1}")
    except StopsTheRun:
        raise
    except RegposeError as error:
        return unit, str(error)
    return unit, None


def _work(
    path: Path, header: ModelHeader, settings: Settings, topic: str, number: int, unit: Unit
) -> None:
    """Runs on a worker."""
    worker = distributed.get_worker()
    model = _model(path, header.content, settings.model_dump_json())
    unit = with_known_recording(unit, run=topic)
    track_unit(model, unit, lambda count: worker.log_event(topic, [number, count]))


@lru_cache(maxsize=1)
def _model(path: Path, content: str, settings: str) -> Model:
    try:
        return read_model(path, Settings.model_validate_json(settings), content)
    except OSError as error:
        raise cluster.UnfitWorker(
            f"A worker cannot read {path}: {error.strerror}. "
            "Put the project on a disk that every machine sees under the same path."
        ) from error
    except RegposeError as error:
        raise cluster.UnfitWorker(f"A worker cannot load the model. {error}") from error
