"""Running a step on every volume, in batches large enough to checkpoint or send to a worker."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from regpose.interface.executor import Executor
from regpose.interface.serialization import Arrays

_BATCH = 20


def each_volume(
    executor: Executor, stage: str, step: Callable[..., Arrays], items: Sequence[tuple[Any, ...]]
) -> Iterator[Arrays]:
    """`step(*item)` for each item. Its arrays may differ in length from volume to volume."""
    batches = [items[first : first + _BATCH] for first in range(0, len(items), _BATCH)]
    for packed in executor.map(stage, partial(_run_batch, step), batches):
        columns = {
            name: np.split(array, packed[f"{name}.ends"][:-1])
            for name, array in packed.items()
            if not name.endswith(".ends")
        }
        for row in zip(*columns.values(), strict=True):
            yield dict(zip(columns, row, strict=True))


def _run_batch(step: Callable[..., Arrays], items: Sequence[tuple[Any, ...]]) -> Arrays:
    results, packed = [step(*item) for item in items], {}
    for name in results[0]:
        arrays = [np.atleast_1d(result[name]) for result in results]
        packed[name] = np.concatenate(arrays)
        packed[f"{name}.ends"] = np.cumsum([len(array) for array in arrays])
    return packed
