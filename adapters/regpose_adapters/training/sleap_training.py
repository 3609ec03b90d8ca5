"""Training SLEAP through sleap-nn's own trainer, resumably. Runs in a process of its own."""

import tempfile
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from regpose.errors import RegposeError
from regpose.progress import Progress
from regpose_adapters.training.measuring import step_times
from regpose_adapters.training.outcome import Run, TrainingTimeEstimate
from regpose_adapters.training.plan import Plan
from regpose_adapters.training.sleap_settings import (
    INSTANCE,
    STAGES,
    Schedule,
    config_entries,
    training_frames,
)
from regpose_adapters.training.training_log import TrainingLog

_WEIGHTS, _RESUMED, _FINISHED = "best.ckpt", "resumed.ckpt", "finished"


def estimate_training_time(folder: Path, plan: Plan, progress: Progress) -> TrainingTimeEstimate:
    """Time a few steps of both networks, and extrapolate to the whole training."""
    seconds = 0.0
    for stage in STAGES:
        with tempfile.TemporaryDirectory() as scratch:
            entries = config_entries(folder, plan, stage) | {"trainer_config.ckpt_dir": scratch}
            entries["trainer_config.max_epochs"] = 100  # so that there are steps enough to time
            times = step_times(partial(_train, entries), plan.device)
        seconds += (times[-1] - times[0]) / (len(times) - 1) * Schedule.of(plan, stage).steps
    return TrainingTimeEstimate(seconds, None)


def train(folder: Path, plan: Plan, progress: Progress) -> Run:
    """Train both networks. The returned epochs and steps are those of the pose network."""
    import_module("sleap_nn.training.model_trainer")  # before the clock starts
    runs = [_trained_stage(folder, plan, stage, progress) for stage in STAGES]
    schedule = Schedule.of(plan, INSTANCE)
    return replace(
        runs[-1],
        training_seconds=sum(run.training_seconds or 0 for run in runs),
        training_frames=training_frames(folder),
        epochs=schedule.epochs,
        full_epochs=None if plan.size else schedule.full_epochs,
        recipe=plan.training.recipe,
    )


def _trained_stage(folder: Path, plan: Plan, stage: str, progress: Progress) -> Run:
    (own := folder / stage).mkdir(exist_ok=True)
    schedule, log = Schedule.of(plan, stage), TrainingLog(own)
    if (own / _FINISHED).exists():
        return log.runs[schedule.epochs]
    entries, done = config_entries(folder, plan, stage), _steps_saved(own)
    if done:
        entries["trainer_config.resume_ckpt_path"] = str(own / _RESUMED)
    task = "Training on poses" if stage == INSTANCE else "Training on centroids"
    step = log.step_counter(done, schedule.steps_per_epoch, plan.device)
    progress(task, done, schedule.steps)
    trainer = _train(entries, lambda: progress(task, step(), schedule.steps))
    trainer.save_checkpoint(own / _WEIGHTS)  # The last weights: no held-out frame chooses them.
    (own / _FINISHED).touch()
    (own / _RESUMED).unlink(missing_ok=True)
    return log.runs[schedule.epochs]


def _steps_saved(own: Path) -> int:
    """Set the last checkpoint aside, or sleap-nn would start a run under another name."""
    import torch

    if zipfile.is_zipfile(own / _WEIGHTS):
        (own / _WEIGHTS).replace(own / _RESUMED)
    (own / _WEIGHTS).unlink(missing_ok=True)
    if not (own / _RESUMED).exists():
        return 0
    return int(torch.load(own / _RESUMED, "cpu", weights_only=True)["global_step"])


def _train(entries: Mapping[str, Any], after_step: Callable[[], None]) -> Any:
    """Return Lightning's trainer."""
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException
    from sleap_nn.config.training_job_config import TrainingJobConfig
    from sleap_nn.training.model_trainer import ModelTrainer
    from torch.optim.optimizer import register_optimizer_step_post_hook

    changes = OmegaConf.create()
    try:
        for key, value in entries.items():
            OmegaConf.update(changes, key, value)
        config = OmegaConf.merge(OmegaConf.structured(TrainingJobConfig()), changes)
    except OmegaConfBaseException as error:
        raise RegposeError(
            f"--sleap-set {error.full_key}: {str(error).splitlines()[0]}. "
            "Check it against sleap-nn's training_config.yaml."
        ) from error
    trainer = ModelTrainer.get_model_trainer_from_config(config)
    with register_optimizer_step_post_hook(lambda *_: after_step()):
        trainer.train()
    if trainer.trainer.interrupted:  # sleap-nn swallows Ctrl-C.
        raise KeyboardInterrupt
    return trainer.trainer
