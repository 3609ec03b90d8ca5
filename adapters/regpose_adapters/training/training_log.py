"""A log of a training's cost up to each epoch, which a resumed run adds to."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from regpose_adapters.training.measuring import clock, with_machine
from regpose_adapters.training.outcome import Run


class TrainingLog:
    """The time, steps and memory of a training up to each epoch, stored in its folder."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "costs.jsonl"
        self.runs: dict[int, Run] = {}
        for line in self._path.read_text().splitlines() if self._path.exists() else ():
            with suppress(ValueError):  # Half a line, from a run that was killed.
                epoch, run = json.loads(line)
                self.runs[epoch] = Run(**run)

    def step_counter(self, done: int, steps_per_epoch: int, device: str) -> Callable[[], int]:
        """Start the clock. Call the result after each step; it returns the steps done so far."""
        before, began = self.runs.get(done // steps_per_epoch, Run()), clock(device)

        def step() -> int:
            nonlocal done
            if (done := done + 1) % steps_per_epoch == 0:
                seconds = (before.training_seconds or 0) + clock(device) - began
                run = with_machine(replace(before, training_seconds=seconds, steps=done), device)
                self._note(done // steps_per_epoch, run)
            return done

        return step

    def _note(self, epoch: int, run: Run) -> None:
        self.runs[epoch] = run
        with self._path.open("a") as file:
            file.write("\n" + json.dumps([epoch, asdict(run)]))
