"""Training DeepLabCut through its own API, resumably. Runs in a process of its own."""

import json
import math
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from regpose.errors import RegposeError, did_you_mean
from regpose.progress import Progress
from regpose_adapters.evaluation.comparison.measuring import clock, with_machine
from regpose_adapters.evaluation.comparison.options import Training
from regpose_adapters.evaluation.comparison.outcome import Run
from regpose_adapters.formats.dlc.networks import MODEL_CONFIG, model_folder, snapshots
from regpose_adapters.io.staging import staged_file

_DEFAULTS = "dlc-defaults.json"  # train_network overwrites pytorch_config.yaml with our changes
_PROBE_SECONDS = 2
_SNAPSHOT_SECONDS = 300
_NEVER = 10**9


@dataclass(frozen=True)
class Schedule:
    frames: int
    batch_size: int
    epochs: int
    full_epochs: int

    @property
    def steps_per_epoch(self) -> int:
        return math.ceil(self.frames / self.batch_size)

    @property
    def steps(self) -> int:
        return self.epochs * self.steps_per_epoch


def schedule_for(frames: int, training: Training, defaults: Mapping[str, Any]) -> Schedule:
    usual = defaults["train_settings"]
    batch_size = training.batch_size or usual["batch_size"]
    schedule = Schedule(frames, batch_size, training.epochs or usual["epochs"], usual["epochs"])
    if training.steps:
        return replace(schedule, epochs=max(1, round(training.steps / schedule.steps_per_epoch)))
    return schedule


@dataclass(frozen=True)
class TrainingTimeEstimate:
    """Measurements from which the training time of any set can be estimated."""

    seconds_per_image: float
    frames: int
    defaults: dict[str, Any]

    def seconds(self, training: Training, added: int = 0) -> float:
        schedule = schedule_for(self.frames + added, training, self.defaults)
        return schedule.epochs * schedule.frames * self.seconds_per_image


def estimate_training_time(
    project: Path, training: Training, device: str, progress: Progress
) -> TrainingTimeEstimate:
    """Start the real training, and stop it after a few steps. The first one only warms up."""
    frames, defaults = _prepared(project, training)
    schedule, times = schedule_for(frames, training, defaults), []

    def step() -> None:
        times.append(clock(device))
        if times[-1] - times[0] > _PROBE_SECONDS or len(times) > 20:
            raise _StopTiming

    with suppress(_StopTiming):
        _train(project, _updates(training, schedule, defaults), _NEVER, device, step)
    sizes = [min(schedule.batch_size, frames - at) for at in range(0, frames, schedule.batch_size)]
    images = sum(sizes[number % len(sizes)] for number in range(1, len(times)))
    return TrainingTimeEstimate((times[-1] - times[0]) / images, frames, defaults)


def train(
    project: Path,
    training: Training,
    device: str,
    estimate: TrainingTimeEstimate,
    progress: Progress,
) -> Run:
    """Go on from the last whole snapshot, if there is one."""
    import_module("deeplabcut.pose_estimation_pytorch")  # before the clock starts
    frames, defaults = _prepared(project, training)
    schedule, diary = schedule_for(frames, training, defaults), _TrainingLog(project)
    snapshot, epoch = _resumable(model_folder(project), diary)
    run, done, began = diary.runs.get(epoch, Run()), epoch * schedule.steps_per_epoch, clock(device)

    def step() -> None:
        nonlocal done
        if (done := done + 1) % schedule.steps_per_epoch == 0:
            seconds = (run.training_seconds or 0) + clock(device) - began
            so_far = with_machine(replace(run, training_seconds=seconds, steps=done), device)
            diary.note(done // schedule.steps_per_epoch, so_far)
        progress("Training", done, schedule.steps)

    if epoch < schedule.epochs:
        progress("Training", done, schedule.steps)
        every = max(1, int(_SNAPSHOT_SECONDS / (estimate.seconds_per_image * frames)))
        updates = {"runner.snapshots.save_epochs": every} | _updates(training, schedule, defaults)
        _train(project, updates, schedule.epochs - epoch, device, step, snapshot)
    run = replace(diary.runs[schedule.epochs], training_frames=frames)
    return replace(run, epochs=schedule.epochs, full_epochs=schedule.full_epochs)


class _StopTiming(Exception):
    """Raised to end the timing run."""


class _TrainingLog:
    """A log of the training's cost per epoch, which a resumed run adds to."""

    def __init__(self, project: Path) -> None:
        self._path = project / "costs.jsonl"
        self.runs: dict[int, Run] = {}
        for line in self._path.read_text().splitlines() if self._path.exists() else ():
            with suppress(ValueError):  # Half a line, from a run that was killed.
                epoch, run = json.loads(line)
                self.runs[epoch] = Run(**run)

    def note(self, epoch: int, run: Run) -> None:
        self.runs[epoch] = run
        with self._path.open("a") as file:
            file.write("\n" + json.dumps([epoch, asdict(run)]))


def _resumable(folder: Path, diary: _TrainingLog) -> tuple[Path | None, int]:
    for epoch, path in reversed(snapshots(folder)):
        if epoch in diary.runs and zipfile.is_zipfile(path):
            return path, epoch
        path.unlink()
    return None, 0


def _prepared(project: Path, training: Training) -> tuple[int, dict[str, Any]]:
    """The number of frames, and DeepLabCut's own settings for them."""
    if not (project / _DEFAULTS).exists():
        frames = _create_dataset(project / "config.yaml", training.network)
        from deeplabcut.core.config import read_config_as_dict

        defaults = read_config_as_dict(model_folder(project) / MODEL_CONFIG)
        with staged_file(project / _DEFAULTS, overwrite=True) as path:
            path.write_text(json.dumps([frames, defaults], default=str))
    frames, defaults = json.loads((project / _DEFAULTS).read_text())
    return frames, defaults


def _create_dataset(config: Path, network: str | None) -> int:
    import deeplabcut
    from deeplabcut.generate_training_dataset import merge_annotateddatasets

    _check_network(network)
    settings = deeplabcut.auxiliaryfunctions.read_config(config)
    with tempfile.TemporaryDirectory() as scratch:
        frames = len(merge_annotateddatasets(settings, Path(scratch)))
    # It trains on every frame, yet needs a test split, whose length must give TrainingFraction.
    # It drops the -1s. The test frame is never looked at.
    percent = round(100 * settings["TrainingFraction"][0])
    trained = [*range(frames), *[-1] * ((percent - 1) * frames)]
    tested = [0, *[-1] * ((100 - percent) * frames - 1)]
    deeplabcut.create_training_dataset(
        config, trainIndices=[trained], testIndices=[tested], net_type=network, userfeedback=False
    )
    return frames


def _check_network(network: str | None) -> None:
    from deeplabcut import pose_estimation_pytorch as engine

    if network is None:
        return
    if network not in (known := engine.available_models()):
        raise RegposeError(f"DeepLabCut has no network '{network}'. {did_you_mean(network, known)}")
    if engine.is_model_cond_top_down(network) or engine.is_model_top_down(network):
        raise RegposeError(
            f"'{network}' needs a second network to find the animals. Train it in DeepLabCut, "
            "and give its project with --dlc-project or its output with --predictions."
        )


def _updates(training: Training, schedule: Schedule, defaults: Mapping[str, Any]) -> dict[str, Any]:
    updates: dict[str, Any] = {
        "train_settings.batch_size": schedule.batch_size,
        "runner.eval_interval": _NEVER,
        "runner.snapshots.max_snapshots": 2,
        "runner.snapshots.save_optimizer_state": True,
    }
    scheduler = defaults["runner"].get("scheduler") or {}
    if training.steps and (milestones := scheduler.get("params", {}).get("milestones")):
        # The learning rate falls at the same shares of the way as in the default schedule.
        scale = schedule.epochs / schedule.full_epochs
        updates["runner.scheduler.params.milestones"] = [math.ceil(m * scale) for m in milestones]
    for key in training.updates:
        _check_key(key, defaults)
    return updates | dict(training.updates)


def _check_key(key: str, settings: Any) -> None:
    for part in key.split("."):
        known = settings if isinstance(settings, Mapping) else {}
        if part not in known:
            hint = did_you_mean(part, known) if known else "Check it against pytorch_config.yaml."
            raise RegposeError(f"--dlc-set {key}: DeepLabCut has no setting '{part}' there. {hint}")
        settings = known[part]


def _train(
    project: Path,
    updates: dict[str, Any],
    epochs: int,
    device: str,
    after_step: Callable[[], None],
    snapshot: Path | None = None,
) -> None:
    from deeplabcut.pose_estimation_pytorch import train_network
    from huggingface_hub.errors import LocalEntryNotFoundError
    from torch.optim.optimizer import register_optimizer_step_post_hook

    with register_optimizer_step_post_hook(lambda *_: after_step()):
        try:
            train_network(
                project / "config.yaml",
                device=device,
                epochs=epochs,
                snapshot_path=snapshot,
                pytorch_cfg_updates=updates,
            )
        except LocalEntryNotFoundError as error:
            raise RegposeError(
                "DeepLabCut cannot download its network's first weights. Connect to the internet, "
                "or name weights that are here, as in --dlc-set model.backbone.model_name=resnet50"
            ) from error
