"""Where a run works: on which device, and here or on Dask."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from regpose import RegposeError, Settings
from regpose.interface import device

Cluster = Callable[[], Any]
"""Gives the Dask client. Workers on this machine start when it is first asked for."""


def check_device(settings: Settings) -> None:
    """Raise an error if the settings name a device that is not available."""
    if settings.device not in ("auto", "cpu"):  # Those two are always there, and need no torch.
        device.check_device(settings)


@contextmanager
def connect(workers: int | None, scheduler: str | None) -> Iterator[Cluster | None]:
    """Yield a function that gives a Dask client, or None for a run in this process."""
    if workers is None and scheduler is None:
        yield None
        return
    if workers is not None and scheduler is not None:
        raise RegposeError("Give --workers or --scheduler, not both.")
    if workers is not None and workers < 1:
        raise RegposeError(f"{workers} workers cannot track anything. Ask for 1 or more.")
    from regpose_adapters.running import cluster

    with ExitStack() as stack:
        if scheduler is None:
            yield cache(lambda: stack.enter_context(cluster.local_workers(workers or 1)))
        else:
            client = stack.enter_context(cluster.scheduler_at(scheduler))
            yield lambda: client
