"""Reaching Dask's workers, and sending them tasks."""

import logging
import os
import re
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from regpose import RegposeError
from regpose.errors import collected_warnings, is_out_of_memory, warn
from regpose.interface.device import spread_over_gpus
from regpose_adapters.io.hdf5 import StopsTheRun

try:
    import distributed
except ImportError:
    raise RegposeError(
        "--workers and --scheduler need Dask. In the folder of regpose's source, run: "
        'pip install ".[cluster]"'
    ) from None

_TASKS_PER_THREAD = 2  # Sent ahead. More would only fill the scheduler's memory.
_SILENT = logging.CRITICAL + 1  # Dask logs tracebacks for what a run reports in one line.
# Ctrl-C reaches every process of a terminal. The run closes its workers, without their tracebacks.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


class UnfitWorker(StopsTheRun):
    """A worker that cannot track any recording."""


@contextmanager
def local_workers(count: int) -> Iterator[Any]:
    """A client of new worker processes on this machine."""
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
        yield client


@contextmanager
def scheduler_at(address: str) -> Iterator[Any]:
    """Yield a client of the Dask scheduler at this address."""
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
        yield client


@contextmanager
def while_linked() -> Iterator[None]:
    """Turn the loss of the connection to the scheduler into one clear error."""
    try:
        yield
    except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
        raise StopsTheRun(
            "The link to the Dask scheduler was lost. Check that it is running, then run the "
            "command again: it goes on from where it stopped."
        ) from error


def capacity(client: Any) -> int:
    """How many tasks should be under way."""
    if client.status != "running":
        raise ConnectionError(f"the client is {client.status}")
    return _TASKS_PER_THREAD * max(1, sum(client.nthreads().values()))


def submit(client: Any, task: Callable[[], Any]) -> Any:
    """Send a task to a worker, and return its future."""
    return client.submit(_run, task, version("regpose"), key=f"regpose-{uuid.uuid4().hex}")


def result(future: Any, what: str) -> Any:
    """Return a task's result, and repeat here the warnings that it gave on the worker."""
    try:
        value, messages = future.result()
    except distributed.KilledWorker:
        raise RegposeError(
            f"Workers died again and again on {what}. Give them more memory, and run the "
            "command again."
        ) from None
    for message in messages:
        warn(message)
    return value


def _run(task: Callable[[], Any], release: str) -> tuple[Any, list[str]]:
    """Runs on a worker."""
    if release != version("regpose"):
        raise UnfitWorker(
            f"A worker has regpose {version('regpose')}, and this run {release}. "
            "Install the same release on every machine."
        )
    worker = distributed.get_worker()
    # Dask numbers the workers of one machine. Any others go by their process.
    number = re.search(r"(?:^|-)(\d+)$", str(worker.name))
    spread_over_gpus(int(number[1]) if number else os.getpid())
    with collected_warnings() as messages:
        try:
            value = task()
        except OSError as error:
            raise RegposeError(f"The worker at {worker.address} says: {error}") from error
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            raise RegposeError(
                f"The worker at {worker.address} ran out of memory. Give each worker more, or use "
                "fewer on one machine or GPU, and run the command again."
            ) from None
    return value, messages
