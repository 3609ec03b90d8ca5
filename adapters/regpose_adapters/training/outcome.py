"""One tool's predictions and cost, cached on disk."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from regpose import Tracks
from regpose_adapters.evaluation.trials import read_by_recording, write_by_recording
from regpose_adapters.io import hdf5


@dataclass(frozen=True)
class Run:
    """The cost of one tool's run. None means not measured, or not applicable to the tool."""

    device: str | None = None
    threads: int | None = None
    training_frames: int | None = None
    training_seconds: float | None = None
    epochs: int | None = None
    full_epochs: int | None = None
    """What the tool's own schedule asks for."""
    steps: int | None = None
    recipe: str | None = None
    frames_per_second: float | None = None
    inference_batch_size: int | None = None
    peak_memory_mb: float | None = None
    peak_gpu_memory_mb: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def cut_short(self) -> bool:
        """Whether it trained for fewer epochs than the tool's default."""
        return (self.epochs or 0) < (self.full_epochs or 0)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One tool's predictions by recording name, and their cost."""

    tracks: dict[str, Tracks]
    run: Run

    def write(self, path: Path) -> None:
        """Store the outcome in an HDF5 file."""
        with hdf5.writing(path, "outcome") as file:
            file["run"] = json.dumps(asdict(self.run))
            write_by_recording(file, self.tracks)

    @classmethod
    def read(cls, path: Path) -> Self | None:
        """Return a stored outcome, or None if its file is missing or damaged."""
        try:
            with hdf5.reading(path, "outcome") as file:
                return cls(read_by_recording(file), Run(**json.loads(file["run"][()])))
        except (FileNotFoundError, hdf5.DamagedFile):
            return None


@dataclass(frozen=True)
class TrainingTimeEstimate:
    """The expected training time, from a few timed steps on the labelled frames."""

    seconds: float
    frames: int | None
    """Of that set. None if the number of steps is fixed, so that more frames cost no more."""

    def with_added(self, added: int) -> float:
        """Return the expected seconds with this many more training frames."""
        return self.seconds * (1 + added / self.frames if self.frames else 1)
