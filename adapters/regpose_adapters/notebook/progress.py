"""Progress bars that work in a terminal and in a notebook."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from regpose.progress import Progress, no_progress

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"


@contextmanager
def shown(progress: bool | Progress) -> Iterator[Progress]:
    """Yield the caller's own callback, or for True one that draws a bar for each task."""
    if progress is not True:
        yield progress or no_progress
        return
    from tqdm import tqdm

    bars: dict[str, Any] = {}

    def advance(task: str, done: int, total: int) -> None:
        if task not in bars:
            bars[task] = tqdm(desc=task, total=total, bar_format=_FORMAT, mininterval=0.5, ncols=80)
        bars[task].update(done - bars[task].n)
        if done >= total:
            bars[task].close()

    try:
        yield advance
    finally:
        for bar in bars.values():
            bar.close()
