"""Units of work on Dask. Workers read the videos and the model from disk, and write checkpoints."""

from __future__ import annotations

import logging
import queue
import uuid
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import lru_cache, partial
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from regpose import RegposeError, RegposeWarning, Settings
from regpose.errors import warn
from regpose_adapters.results.hdf5 import CannotWrite
from regpose_adapters.running.models import ModelHeader, read_model
from regpose_adapters.running.trackers import OnFrames, Outcome, StoredModel, Tracker
from regpose_adapters.running.units import Unit, track_unit

try:
    import distributed
except ImportError:
    raise RegposeError(
        "--workers and --scheduler need Dask. In the folder of regpose's source, run: "
        'pip install ".[cluster]"'
    ) from None

if TYPE_CHECKING:
    from regpose.engine import Model

_UNITS_PER_THREAD = 2  # Sent ahead. More would only fill the scheduler's memory.
_SILENT = logging.CRITICAL + 1  # Dask logs tracebacks for what a run reports in one line.
# Ctrl-C reaches every process of a terminal. The run closes its workers, without their tracebacks.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


class UnfitWorker(RegposeError):
    """A worker that could track no recording at all."""


def local_workers(count: int) -> Tracker:
    """Worker processes on this machine, which start once the model is fitted."""

    def track(stored: StoredModel, units: Iterable[Unit], on_frames: OnFrames) -> Iterator[Outcome]:
        cluster = distributed.LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            preload=[_IGNORE_CTRL_C],
            silence_logs=_SILENT,
        )
        with cluster, distributed.Client(cluster, set_as_default=False) as client:
            yield from _track_on(client, stored, units, on_frames)

    return track


@contextmanager
def scheduler_at(address: str) -> Iterator[Tracker]:
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise RegposeError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that "
            "`dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from error
    with distributed.utils.silence_logging_cmgr(_SILENT), client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet. Tracking will wait for one.")
        yield partial(_track_on, client)


def _track_on(
    client: Any, stored: StoredModel, units: Iterable[Unit], on_frames: OnFrames
) -> Iterator[Outcome]:
    topic = f"regpose-{uuid.uuid4().hex}"
    news: queue.SimpleQueue[tuple[int, int | None]] = queue.SimpleQueue()  # None: it has ended.
    client.subscribe_topic(topic, lambda event: news.put(tuple(event[1])))
    task = partial(_work, stored.path, stored.header, stored.settings, topic)
    waiting = enumerate(units)
    sent: dict[int, tuple[Unit, Any]] = {}
    try:
        while True:
            for number, unit in islice(waiting, max(0, _capacity(client) - len(sent))):
                future = client.submit(task, number, unit, key=f"{topic}-{number}")
                future.add_done_callback(lambda _, number=number: news.put((number, None)))
                sent[number] = unit, future
            if not sent:
                return
            for number, count in _drain(news):
                if count is None:
                    yield _outcome(*sent.pop(number))
                elif number in sent:
                    on_frames(sent[number][0], count)
    except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
        raise RegposeError(
            "The link to the Dask scheduler was lost. Check that it is running, then run the "
            "command again: it goes on from where it stopped."
        ) from error


def _capacity(client: Any) -> int:
    if client.status != "running":
        raise ConnectionError(f"the client is {client.status}")
    return _UNITS_PER_THREAD * max(1, sum(client.nthreads().values()))


def _drain(news: queue.SimpleQueue[tuple[int, int | None]]) -> Iterator[tuple[int, int | None]]:
    """What has come, after a short wait for the first: workers may join at any time."""
    try:
        yield news.get(timeout=1)
        while True:
            yield news.get_nowait()
    except queue.Empty:
        return


def _outcome(unit: Unit, future: Any) -> Outcome:
    try:
        messages = future.result()
    except (CannotWrite, UnfitWorker):
        raise
    except RegposeError as error:
        return unit, str(error)
    except distributed.KilledWorker:
        return unit, (
            f"Workers died again and again on frames {unit.stretch.start} to "
            f"{unit.stretch.stop - 1}. Give them more memory, and run the command again."
        )
    for message in messages:
        warn(message)
    return unit, None


def _work(
    path: Path, header: ModelHeader, settings: Settings, topic: str, number: int, unit: Unit
) -> list[str]:
    """Runs on a worker. Returns its warnings, which nobody would see there."""
    worker = distributed.get_worker()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RegposeWarning)
        model = _model(path, header.content, header.regpose, settings.model_dump_json())
        try:
            track_unit(model, unit, lambda count: worker.log_event(topic, [number, count]))
        except OSError as error:
            raise RegposeError(f"The worker at {worker.address} says: {error}") from error
    return [str(w.message) for w in caught if issubclass(w.category, RegposeWarning)]


@lru_cache(maxsize=1)
def _model(path: Path, content: str, release: str, settings: str) -> Model:
    if release != version("regpose"):
        raise UnfitWorker(
            f"A worker has regpose {version('regpose')}, and this run {release}. "
            "Install the same release on every machine."
        )
    try:
        return read_model(path, Settings.model_validate_json(settings), content)
    except OSError as error:
        raise UnfitWorker(
            f"A worker cannot read {path}: {error.strerror}. "
            "Put the project on a disk that every machine sees under the same path."
        ) from error
    except RegposeError as error:
        raise UnfitWorker(f"A worker cannot load the model. {error}") from error
