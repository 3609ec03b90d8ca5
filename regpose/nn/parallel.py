"""Running networks on several images at once, which uses a CPU better than torch's threads do."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import torch

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_AT_ONCE = 4  # Each holds a network's activations.


def map_on_cores(
    function: Callable[[Item], Result], items: Iterable[Item], *, on_cpu: bool
) -> Iterator[Result]:
    """Yield `function` of each item, in order. On a CPU, a few calls share torch's threads."""
    threads = torch.get_num_threads()
    if (count := min(threads, _MOST_AT_ONCE)) == 1 or not on_cpu:
        yield from map(function, items)
        return
    # The number of threads is each thread's own, but also the default of those that start later.
    pool = ThreadPoolExecutor(
        count, initializer=torch.set_num_threads, initargs=(threads // count,)
    )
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
        torch.set_num_threads(threads)
