"""The rows of a comparison, each made by running a tool or by reading what an earlier run left."""

import importlib.util
import json
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path

from regpose import RegposeError, Settings
from regpose.errors import counted
from regpose.progress import Progress
from regpose_adapters.evaluation.comparison.dlc_inference import predict, train_and_predict
from regpose_adapters.evaluation.comparison.dlc_training import (
    TrainingTimeEstimate,
    estimate_training_time,
)
from regpose_adapters.evaluation.comparison.options import Training
from regpose_adapters.evaluation.comparison.outcome import Outcome, Run
from regpose_adapters.evaluation.comparison.processes import run_apart
from regpose_adapters.evaluation.comparison.regpose_run import run_regpose
from regpose_adapters.evaluation.comparison.training_sets import write_training_set
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.evaluation.summary import duration
from regpose_adapters.evaluation.trials import Trial, trial_key
from regpose_adapters.formats.dlc.networks import MODEL_CONFIG, snapshots
from regpose_adapters.formats.registry import Options
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.staging import staged_file
from regpose_adapters.io.yaml_file import read_yaml
from regpose_adapters.results.fingerprints import digest

REGPOSE, DEEPLABCUT = "regpose", "DeepLabCut"


def check_deeplabcut() -> None:
    if importlib.util.find_spec("deeplabcut") is None:
        raise RegposeError(
            'DeepLabCut is not installed. Install it with: pip install "regpose[dlc]"\n'
            "Or give a finished DeepLabCut or SLEAP output with --predictions."
        )


@dataclass
class ComparisonRunner:
    """Runs the rows. Cache files are named by a digest of their inputs, so none is reused stale."""

    folder: Path
    dataset: Dataset
    split: Split
    settings: Settings
    training: Training
    add_tracked: int
    min_confidence: float
    progress: Progress
    notes: list[str] = field(default_factory=list)

    @cached_property
    def regpose(self) -> tuple[Outcome, Trial]:
        """Its outcome, and the frames that it offers for training."""
        folder = self._place("regpose", self.add_tracked)
        outcome = Outcome.read(folder / "outcome.h5")
        pool = Trial.read(folder / "pool.h5", self.settings)
        if outcome is None or pool is None:
            work = partial(run_regpose, self.split, self.settings, self.add_tracked)
            outcome, pool = run_apart(work, REGPOSE, folder / "log.txt", self.progress)
            pool.write(folder / "pool.h5")
            outcome.write(folder / "outcome.h5")
        return outcome, pool

    def estimate(self) -> str:
        first, device = self._pace.seconds(self.training), self.settings.device
        words = f"In all, DeepLabCut needs about {duration(first)} on {device} to train"
        if not self.add_tracked:
            return f"{words}."
        second = duration(self._pace.seconds(self.training, self.add_tracked))
        return f"{words} on the labels, and up to {second} more with the added frames."

    def trained_here(self) -> Iterator[tuple[str, Outcome]]:
        yield DEEPLABCUT, self._trained(DEEPLABCUT, self._plain)
        if not self.add_tracked:
            return
        pool = self.regpose[1].tracks
        offered = digest(
            *(a for tracks in pool.values() for a in (tracks.frames, tracks.positions))
        )
        options = Options(add_tracked=self.add_tracked, min_confidence=self.min_confidence)
        folder = self._place(
            "dlc-added", *self._recipe, self.add_tracked, self.min_confidence, offered
        )
        added = write_training_set(folder / "project", self.dataset, self.split, pool, options)
        if added:
            name = f"{DEEPLABCUT} + {counted(added, 'regpose frame')}"
            yield name, self._trained(name, folder)
        else:
            self.notes.append("regpose was sure of no whole frame, so none could be added.")

    def trained_elsewhere(self, network: Path) -> Outcome:
        """`network` is the folder of a model that the user trained. Nothing is written there."""
        found = snapshots(network)
        planned = read_yaml(network / MODEL_CONFIG).values["train_settings"]["epochs"]
        run = Run(epochs=max(epoch for epoch, _ in found), full_epochs=int(planned))
        states = [(str(path), path.stat().st_mtime_ns) for path in sorted(network.glob("*.pt"))]
        work = partial(predict, network, run, self.split, self.settings)
        return self._once(work, DEEPLABCUT, self._place("dlc-yours", version("deeplabcut"), states))

    @cached_property
    def _plain(self) -> Path:
        folder = self._place("dlc", *self._recipe)
        write_training_set(folder / "project", self.dataset, self.split, {}, Options())
        return folder

    @cached_property
    def _pace(self) -> TrainingTimeEstimate:
        if not (path := self._plain / "pace.json").exists():
            self.progress(task := f"{DEEPLABCUT}: timing a few steps", 0, 1)
            work = partial(
                estimate_training_time, self._plain / "project", self.training, self.settings.device
            )
            estimate = run_apart(work, DEEPLABCUT, self._plain / "log.txt", self.progress)
            with staged_file(path, overwrite=True) as new:
                new.write_text(json.dumps(asdict(estimate)))
            self.progress(task, 1, 1)
        return TrainingTimeEstimate(**json.loads(path.read_text()))

    @property
    def _recipe(self) -> tuple[object, ...]:
        return version("deeplabcut"), asdict(self.training)

    def _trained(self, name: str, folder: Path) -> Outcome:
        given = folder / "project", self.training, self._pace, self.split, self.settings
        return self._once(partial(train_and_predict, *given), name, folder)

    def _once(self, work: Callable[[Progress], Outcome], name: str, folder: Path) -> Outcome:
        if (outcome := Outcome.read(folder / "outcome.h5")) is None:
            outcome = run_apart(work, name, folder / "log.txt", self.progress)
            outcome.write(folder / "outcome.h5")
        return outcome

    def _place(self, kind: str, *parts: object) -> Path:
        key = digest(trial_key(self.split, self.settings), self.settings.device, *parts)
        return self.folder / f"{kind}-{key[:8]}"
