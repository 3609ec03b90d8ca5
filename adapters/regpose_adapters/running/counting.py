"""Progress counting for a run."""

from collections.abc import Sequence

from regpose.progress import Progress
from regpose_adapters.running.units import Unit

TRACKING = "Tracking frames"


class FrameCount:
    """The progress of all units as one number, which starts from what checkpoints hold."""

    def __init__(self, units: Sequence[Unit], progress: Progress) -> None:
        self._counts = {unit: unit.count(unit.read()) for unit in units}
        self._done = sum(self._counts.values())
        self._total = sum(len(unit.wanted) for unit in units)
        self._progress = progress
        progress(TRACKING, self._done, self._total)

    def update(self, unit: Unit, count: int) -> None:
        if count > self._counts[unit]:
            self._done += count - self._counts[unit]
            self._counts[unit] = count
            self._progress(TRACKING, self._done, self._total)

    def drop(self, units: Sequence[Unit]) -> None:
        """Count the units of a broken recording as done, so that the time left stays right."""
        for unit in units:
            self.update(unit, len(unit.wanted))
