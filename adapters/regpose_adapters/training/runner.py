"""Running regpose and another tool on one split, or reading what an earlier run left."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from pathlib import Path

from regpose import Settings
from regpose.interface import device
from regpose.progress import Progress
from regpose_adapters.evaluation.splits import Place, Split
from regpose_adapters.evaluation.summary import duration
from regpose_adapters.evaluation.trials import Trial, trial_key
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.fingerprints import digest
from regpose_adapters.io.staging import staged_file
from regpose_adapters.io.yaml_file import read_yaml
from regpose_adapters.training.dlc_files import MODEL_CONFIG, snapshots
from regpose_adapters.training.dlc_network import DlcNetwork
from regpose_adapters.training.options import Training
from regpose_adapters.training.outcome import Outcome, Run, TrainingTimeEstimate
from regpose_adapters.training.plan import Plan
from regpose_adapters.training.prediction import predict
from regpose_adapters.training.processes import run_apart
from regpose_adapters.training.regpose_run import run_regpose
from regpose_adapters.training.sets import TrainingSet
from regpose_adapters.training.trainers import TRAINERS, Trainer

REGPOSE = "regpose"
PROJECT = "project"
"""The subfolder that holds the other tool's own files."""


def on_one_device(settings: Settings) -> Settings:
    """Resolve the device `auto` once, since each tool would resolve it differently."""
    if settings.device != "auto":
        return settings
    return settings.model_copy(update={"device": device.check_device(settings).type})


@dataclass
class Runner:
    """Runs each tool on one split. Results are cached in folders named by their inputs."""

    folder: Path
    dataset: Dataset
    split: Split
    settings: Settings
    training: Training
    add_tracked: int
    min_confidence: float | None
    progress: Progress
    tested: bool = False
    """Whether the scored frames are written as the tool's own test split."""

    @property
    def trainer(self) -> Trainer:
        """The tool that is trained."""
        return TRAINERS[self.training.tool]

    @cached_property
    def plan(self) -> Plan:
        """The settings of its training."""
        return Plan.of(self.training, self.split, self.settings.device)

    @cached_property
    def regpose(self) -> tuple[Outcome, Trial]:
        """regpose's outcome, and the tracked frames that may be added to a training set."""
        folder = self._place("regpose", self.add_tracked)
        outcome = Outcome.read(folder / "outcome.h5")
        pool = Trial.read(folder / "pool.h5", self.settings)
        if outcome is None or pool is None:
            work = partial(run_regpose, self.split, self.settings, self.add_tracked)
            outcome, pool = run_apart(work, REGPOSE, folder / "log.txt", self.progress)
            pool.write(folder / "pool.h5")
            outcome.write(folder / "outcome.h5")
        return outcome, pool

    @cached_property
    def labels_alone(self) -> TrainingSet:
        """The training set with no tracked frames."""
        return TrainingSet(self.dataset, self.split, {}, self.tested)

    @cached_property
    def with_tracked(self) -> TrainingSet:
        """The training set with regpose's chosen frames added."""
        if not self.add_tracked:
            return self.labels_alone
        offered = TrainingSet(self.dataset, self.split, self.regpose[1].tracks, self.tested)
        return offered.with_chosen(self.add_tracked, self.min_confidence)

    def duration(self, added: int) -> str:
        """How long a training with this many added frames should take, in words."""
        return duration(self._pace.with_added(added))

    def written(self, frames: TrainingSet) -> Path:
        """The folder of the run on this training set."""
        added = [a for tracks in frames.added.values() for a in (tracks.frames, tracks.positions)]
        kind = self.training.tool + "-added" * bool(added)
        folder = self._place(kind, self.trainer.version, asdict(self.plan), digest(*added))
        self.trainer.write(frames, folder / PROJECT)
        return folder

    def trained(self, name: str, frames: TrainingSet, also: Sequence[Place] = ()) -> Outcome:
        """Train the tool on these frames, and predict the scored frames and those in `also`."""
        folder = self.written(frames)
        given = folder / PROJECT, self.plan, self.split, self.settings
        return self._once(partial(self.trainer.train_and_predict, *given, also=also), name, folder)

    def trained_elsewhere(self, network: Path) -> Outcome:
        """Run the user's DeepLabCut network in this folder, without writing there."""
        found, trainer = snapshots(network), TRAINERS["dlc"]
        planned = read_yaml(network / MODEL_CONFIG).values["train_settings"]["epochs"]
        run = Run(epochs=max(epoch for epoch, _ in found), full_epochs=int(planned))
        states = [(str(path), path.stat().st_mtime_ns) for path in sorted(network.glob("*.pt"))]
        work = partial(_predict_with, network, run, self.split, self.settings)
        return self._once(work, trainer.name, self._place("dlc-yours", trainer.version, states))

    @cached_property
    def _pace(self) -> TrainingTimeEstimate:
        folder, name = self.written(self.labels_alone), self.trainer.name
        if not (path := folder / "estimate.json").exists():
            self.progress(task := f"{name}: timing a few steps", 0, 1)
            work = partial(self.trainer.estimate, folder / PROJECT, self.plan)
            estimate = run_apart(work, name, folder / "log.txt", self.progress)
            with staged_file(path, overwrite=True) as new:
                new.write_text(json.dumps(asdict(estimate)))
            self.progress(task, 1, 1)
        return TrainingTimeEstimate(**json.loads(path.read_text()))

    def _once(self, work: Callable[[Progress], Outcome], name: str, folder: Path) -> Outcome:
        if (outcome := Outcome.read(folder / "outcome.h5")) is None:
            outcome = run_apart(work, name, folder / "log.txt", self.progress)
            outcome.write(folder / "outcome.h5")
        return outcome

    def _place(self, kind: str, *parts: object) -> Path:
        key = digest(trial_key(self.split, self.settings), self.settings.device, *parts)
        return self.folder / f"{kind}-{key[:8]}"


def _predict_with(
    network: Path, run: Run, split: Split, settings: Settings, progress: Progress
) -> Outcome:
    return predict(DlcNetwork(network, settings.device), run, split, settings, progress)
