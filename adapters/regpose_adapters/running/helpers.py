"""Tracking video on all of this machine's cores, in this process and in helper processes.

Threads would not do, since the student leaves much of the work to Python. multiprocessing would
run a user's script again in each process, and Dask takes seconds to start.
"""

import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, as_completed
from contextlib import suppress
from typing import Self

from regpose.errors import warn
from regpose.interface.device import usable_cores
from regpose.interface.segments import runs_in_time
from regpose_adapters.processes import Process, start_helper
from regpose_adapters.running.trackers import OnFrames, Outcome, StoredModel, track_here
from regpose_adapters.running.units import Unit

_MOST_PROCESSES = 4  # Each holds about 400 MB.
_FEWEST_FRAMES = 1000  # Fewer are tracked before a helper has started.

_Answer = Future[list[str] | None]
"""The warnings that a unit gave in a helper, or None if the helper has failed."""


def helpers_for(segment_lengths: Iterable[int]) -> int:
    """Return how many helpers are worth starting for video segments of these lengths."""
    lengths = list(segment_lengths)
    if sum(lengths) <= _FEWEST_FRAMES:
        return 0
    return min(usable_cores(), len(lengths), _MOST_PROCESSES) - 1


class Helpers:
    """The helper processes for one model. `track` is a `Tracker`."""

    def __init__(self) -> None:
        self._processes: list[Process] = []
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()
        for thread in self._threads:
            thread.join()
        for process in self._processes:
            process.communicate()

    def start(self, count: int) -> None:
        """Start helpers until there are `count`, so that they are ready when the model is."""
        with suppress(OSError):  # This process can do all the work.
            while len(self._processes) < count:
                self._processes.append(start_helper())

    def track(
        self, stored: StoredModel, units: Iterable[Unit], on_frames: OnFrames
    ) -> Iterator[Outcome]:
        """Track units here and in the helpers. Yield each as it ends, with its error or None."""
        if not getattr(stored.model, "uses_one_core", False):
            yield from track_here(stored, units, on_frames)
            return
        shared: list[Unit] = []
        for unit in units:
            if runs_in_time(unit.recording, stored.settings):
                shared.append(unit)
            else:  # The selector uses every core by itself.
                yield from track_here(stored, [unit], on_frames)
        self.start(helpers_for(len(unit.wanted) for unit in shared))
        yield from self._share(stored, shared, on_frames)

    def _share(
        self, stored: StoredModel, units: list[Unit], on_frames: OnFrames
    ) -> Iterator[Outcome]:
        waiting, lock, failed = iter(units), threading.Lock(), set[str]()
        sent: dict[_Answer, Unit] = {}

        def take(answer: _Answer | None = None) -> Unit | None:
            """Return the next unit. A helper that takes one owes its `answer`."""
            with lock:
                unit = next((each for each in waiting if each.recording.name not in failed), None)
                if unit and answer:
                    sent[answer] = unit
                return unit

        def track(unit: Unit) -> Iterator[Outcome]:
            if unit.recording.name not in failed:
                (outcome,) = track_here(stored, [unit], on_frames)
                if outcome[1]:
                    failed.add(unit.recording.name)
                yield outcome

        def collect(answers: Iterable[_Answer]) -> Iterator[Outcome]:
            for answer in answers:
                unit = sent.pop(answer)
                if (messages := answer.result()) is None:
                    yield from track(unit)
                    continue
                for message in messages:
                    warn(message)
                on_frames(unit, len(unit.wanted))
                yield unit, None

        for process in self._processes:
            self._threads.append(threading.Thread(target=_supply, args=(process, stored, take)))
            self._threads[-1].start()
        while unit := take():
            yield from track(unit)
            yield from collect([each for each in list(sent) if each.done()])
        yield from collect(as_completed(list(sent)))


def _supply(process: Process, stored: StoredModel, take: Callable[[_Answer], Unit | None]) -> None:
    """Send one helper the model, and then a unit whenever it is idle."""

    def ask(request: object) -> list[str] | None:
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps(request))
            process.stdin.flush()
            return pickle.load(process.stdout)
        except Exception:  # Whatever has failed, this process takes the work over.
            return None

    messages = ask((stored.path, stored.settings, stored.header.content))
    while messages is not None and (unit := take(answer := _Answer())):
        answer.set_result(messages := ask(unit))
