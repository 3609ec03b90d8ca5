"""Training DeepLabCut through its own API, resumably. Runs in a process of its own."""

import json
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from regpose.errors import RegposeError, did_you_mean
from regpose.progress import Progress
from regpose_adapters.io.staging import staged_file
from regpose_adapters.training.dlc_files import MODEL_CONFIG, model_folder, snapshots
from regpose_adapters.training.dlc_settings import NEVER, config_updates, schedule_for
from regpose_adapters.training.measuring import step_times
from regpose_adapters.training.options import Training
from regpose_adapters.training.outcome import Run, TrainingTimeEstimate
from regpose_adapters.training.plan import Plan
from regpose_adapters.training.sets import read_test_images
from regpose_adapters.training.training_log import TrainingLog

_DEFAULTS = "dlc-defaults.json"  # train_network overwrites pytorch_config.yaml with our changes
_SNAPSHOTS = 20  # in a run, so that a stop loses a twentieth of it at most


def estimate_training_time(project: Path, plan: Plan, progress: Progress) -> TrainingTimeEstimate:
    """Start the real training, and stop it after a few steps. The first one only warms up."""
    frames, defaults = _prepare(project, plan.training)
    schedule = schedule_for(frames, plan.training, defaults)
    updates = config_updates(plan, schedule, defaults)
    times = step_times(partial(_train, project, updates, NEVER, plan.device), plan.device)
    sizes = [min(schedule.batch_size, frames - at) for at in range(0, frames, schedule.batch_size)]
    images = sum(sizes[number % len(sizes)] for number in range(1, len(times)))
    seconds = (times[-1] - times[0]) / images * schedule.epochs * frames
    return TrainingTimeEstimate(seconds, None if plan.training.steps else frames)


def train(project: Path, plan: Plan, progress: Progress) -> Run:
    """Train the network, resuming from the last whole snapshot if there is one."""
    import_module("deeplabcut.pose_estimation_pytorch")  # before the clock starts
    frames, defaults = _prepare(project, plan.training)
    schedule, log = schedule_for(frames, plan.training, defaults), TrainingLog(project)
    snapshot, epoch = _resumable(model_folder(project), log)
    if epoch < schedule.epochs:
        progress("Training", done := epoch * schedule.steps_per_epoch, schedule.steps)
        count = log.step_counter(done, schedule.steps_per_epoch, plan.device)

        def step() -> None:
            progress("Training", count(), schedule.steps)

        updates = {"runner.snapshots.save_epochs": max(1, schedule.epochs // _SNAPSHOTS)}
        updates |= config_updates(plan, schedule, defaults)
        _train(project, updates, schedule.epochs - epoch, plan.device, step, snapshot)
    return replace(
        log.runs[schedule.epochs],
        training_frames=frames,
        epochs=schedule.epochs,
        full_epochs=None if plan.size else schedule.full_epochs,
        recipe=plan.training.recipe,
    )


def _resumable(folder: Path, log: TrainingLog) -> tuple[Path | None, int]:
    for epoch, path in reversed(snapshots(folder)):
        if epoch in log.runs and zipfile.is_zipfile(path):
            return path, epoch
        path.unlink()
    return None, 0


def _prepare(project: Path, training: Training) -> tuple[int, dict[str, Any]]:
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
    """Split the frames as the training set says. Return how many are trained on."""
    import deeplabcut
    from deeplabcut.generate_training_dataset import merge_annotateddatasets

    _check_network(network)
    settings = deeplabcut.auxiliaryfunctions.read_config(config)
    with tempfile.TemporaryDirectory() as scratch:
        rows = merge_annotateddatasets(settings, Path(scratch)).index
    held = read_test_images(config.parent)
    tested = [number for number, row in enumerate(rows) if "/".join(row[1:]) in held]
    trained = [number for number in range(len(rows)) if number not in tested]
    tested = tested or [0]  # DeepLabCut needs a test split. This one is never looked at.
    # The lists' lengths must give TrainingFraction. DeepLabCut drops the -1s.
    percent = round(100 * settings["TrainingFraction"][0])
    deeplabcut.create_training_dataset(
        config,
        trainIndices=[trained + [-1] * (percent * len(rows) - len(trained))],
        testIndices=[tested + [-1] * ((100 - percent) * len(rows) - len(tested))],
        net_type=network,
        userfeedback=False,
    )
    return len(trained)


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
            name = updates.get("model.backbone.model_name", "NAME")
            raise RegposeError(
                "DeepLabCut cannot download its network's first weights. It reads only Hugging "
                "Face's cache, and not the setting `backbone`. On a machine with a "
                f"network, start this training once, or run `hf download timm/{name}`. Then copy "
                "~/.cache/huggingface/hub to this machine, and set HF_HUB_OFFLINE=1."
            ) from error
