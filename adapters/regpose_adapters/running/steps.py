"""A discovery's steps, each stored as it ends, so that a stopped run loses only the last."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from regpose.interface.executor import Step
from regpose.interface.serialization import Arrays
from regpose.progress import Progress
from regpose_adapters.io import hdf5
from regpose_adapters.io.fingerprints import digest
from regpose_adapters.running.places import Cluster

_KIND = "discovery step"


@dataclass(frozen=True)
class StoredExecutor:
    """Runs steps here or on a cluster, and stores each result so that a run can resume."""

    folder: Path
    key: str  # Of everything that the discovery depends on.
    progress: Progress
    cluster: Cluster | None = None
    _stages: set[str] = field(default_factory=set)

    def map(self, stage: str, step: Step, items: Sequence[Any]) -> Iterator[Arrays]:
        """Yield the result of `step` for each item, in order, reusing stored results."""
        if stage in self._stages:
            raise ValueError(f"Two stages are called '{stage}', and would share their results.")
        self._stages.add(stage)
        stem = digest(self.key, stage, len(items))
        paths = [self.folder / f"{stem}-{number}.h5" for number in range(len(items))]
        held = [path.exists() for path in paths]
        wanted = [item for item, is_held in zip(items, held, strict=True) if not is_held]
        fresh, done = self._compute(stage, step, wanted), sum(held)
        self.progress(stage, done, len(items))
        for item, path, is_held in zip(items, paths, held, strict=True):
            if not is_held:
                result = _store(path, next(fresh))
                self.progress(stage, done := done + 1, len(items))
                yield result
            elif (earlier := _read(path)) is not None:
                yield earlier
            else:
                yield _store(path, next(self._compute(stage, step, [item])))

    def _compute(self, stage: str, step: Step, items: Sequence[Any]) -> Iterator[Arrays]:
        if self.cluster is None:
            yield from map(step, items)
            return
        from regpose_adapters.running import cluster

        client, waiting = self.cluster(), iter(items)
        sent: deque[Any] = deque()
        for _ in items:
            with cluster.while_linked():
                for item in islice(waiting, max(0, cluster.capacity(client) - len(sent))):
                    sent.append(cluster.submit(client, partial(step, item)))
                result = cluster.result(sent.popleft(), f"the step '{stage}'")
            yield result


def _store(path: Path, result: Arrays) -> Arrays:
    # Use the memory layout that reading back gives, since a sum's rounding depends on it.
    arrays = {
        name: np.require(array, requirements=("C", "W", "E")) for name, array in result.items()
    }
    with hdf5.writing(path, _KIND) as file:
        hdf5.write_arrays(file, arrays)
    return arrays


def _read(path: Path) -> Arrays | None:
    try:
        with hdf5.reading(path, _KIND) as file:
            return hdf5.read_arrays(file)
    except (FileNotFoundError, hdf5.DamagedFile):
        return None
