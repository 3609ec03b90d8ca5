"""Running networks on several images at once, which uses a CPU better than torch's threads do."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from regpose.interface.device import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_AT_ONCE = 4  # Each holds a network's activations.


def map_on_cores(
    function: Callable[[Item], Result], items: Iterable[Item], *, on_cpu: bool
) -> Iterator[Result]:
    """Yield `function` of each item, in order. On a CPU, a few calls share torch's threads."""
    import torch

    threads = torch.get_num_threads()
    count = min(threads, _MOST_AT_ONCE) if on_cpu else 1
    # The number of threads is each thread's own, but also the default of those that start later.
    try:
        yield from _map(function, items, count, partial(torch.set_num_threads, threads // count))
    finally:
        torch.set_num_threads(threads)


def map_without_torch(
    function: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    """Like `map_on_cores`, for networks that run on one thread of a CPU, and need no torch."""
    return _map(function, items, min(usable_cores(), _MOST_AT_ONCE))


def _map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    count: int,
    prepare_thread: Callable[[], None] | None = None,
) -> Iterator[Result]:
    if count == 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(count, initializer=prepare_thread)
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
