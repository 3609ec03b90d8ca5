"""The changes that a plan makes to DeepLabCut's pytorch_config.yaml."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from regpose.errors import RegposeError, did_you_mean, warn
from regpose_adapters.training.options import Training
from regpose_adapters.training.plan import InputSize, Plan

NEVER = 10**9

_SMALL_BACKBONE, _SMALL_CHANNELS = "resnet18.a1_in1k", 512
_RATE, _PEAK_RATE, _RATE_STAGES = "runner.optimizer.params.lr", 1e-3, 30
_LEAST_BATCH_FOR_STATISTICS = 4
_BACKBONE, _FROZEN = "model.backbone.model_name", "model.backbone.freeze_bn_stats"


@dataclass(frozen=True)
class Schedule:
    """The length of a DeepLabCut training. `full_epochs` is the tool's own default."""

    frames: int
    batch_size: int
    epochs: int
    full_epochs: int

    @property
    def steps_per_epoch(self) -> int:
        """The number of batches in one pass over the frames."""
        return math.ceil(self.frames / self.batch_size)

    @property
    def steps(self) -> int:
        """The number of batches in the whole training."""
        return self.epochs * self.steps_per_epoch


def schedule_for(frames: int, training: Training, defaults: Mapping[str, Any]) -> Schedule:
    """Return the schedule for this many frames, from the options and DeepLabCut's defaults."""
    usual = defaults["train_settings"]
    batch_size = training.batch_size or usual["batch_size"]
    schedule = Schedule(frames, batch_size, training.epochs or usual["epochs"], usual["epochs"])
    if training.steps:
        return replace(schedule, epochs=max(1, round(training.steps / schedule.steps_per_epoch)))
    return schedule


def config_updates(plan: Plan, schedule: Schedule, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Return the changes by dotted key. The user's own take precedence."""
    updates: dict[str, Any] = {
        "train_settings.batch_size": schedule.batch_size,
        "runner.eval_interval": NEVER,  # or the test frames would choose the snapshot
        "runner.snapshots.max_snapshots": 2,
        "runner.snapshots.save_optimizer_state": True,
    }
    scheduler = defaults["runner"].get("scheduler") or {}
    milestones = scheduler.get("params", {}).get("milestones")
    if plan.size:
        updates |= _cpu_recipe(plan.size) | dict(_small_heads(defaults))
        updates |= _learning_rates(schedule.epochs, plan.training.updates.get(_RATE, _PEAK_RATE))
    elif milestones and plan.training.steps:
        # The learning rate falls at the same shares of the way as in the default schedule.
        scale = schedule.epochs / schedule.full_epochs
        updates["runner.scheduler.params.milestones"] = [math.ceil(m * scale) for m in milestones]
    for key in plan.training.updates:
        _check_key(key, defaults)
    updates |= plan.training.updates
    return _with_safe_batch_norm(updates, schedule.batch_size, defaults)


def _cpu_recipe(size: InputSize) -> dict[str, Any]:
    return {
        _BACKBONE: _SMALL_BACKBONE,
        _FROZEN: True,
        "model.backbone_output_channels": _SMALL_CHANNELS,
        "data.train.longest_max_size": size.longest_side,
        "data.inference.longest_max_size": size.longest_side,
        "data.train.crop_sampling.width": size.crop_width,
        "data.train.crop_sampling.height": size.crop_height,
        # Hidden points count as lying at (0, 0), so `density` would crop that corner most.
        "data.train.crop_sampling.method": "keypoints",
        "data.train.affine.scaling": [0.85, 1.15],
        "data.train.motion_blur": False,  # Its 7 px would smear a shrunk animal's limbs.
        "data.train.affine.rotation": size.rotation,
        # Fused is a fifth faster.
        "runner.optimizer.params": {"lr": _PEAK_RATE, "betas": [0.9, 0.99], "fused": True},
    }


def _learning_rates(epochs: int, peak: float) -> dict[str, Any]:
    """Return a schedule that warms up to `peak`, and falls to zero by the end."""
    edges = np.unique(np.linspace(0, epochs, _RATE_STAGES + 1).round().astype(int))
    rates = np.interp((edges[:-1] + edges[1:]) / 2 / epochs, (0, 0.1, 0.4, 1), (0, peak, peak, 0))
    return {
        "runner.scheduler.params.milestones": edges[:-1].tolist(),
        "runner.scheduler.params.lr_list": rates[:, None].tolist(),
    }


def _small_heads(defaults: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Fit each head to the small backbone, and halve its targets' radius for the small images."""
    for name, head in defaults["model"]["heads"].items():
        for part in ("heatmap_config", "locref_config", "paf_config"):
            if head.get(part):
                channels = [_SMALL_CHANNELS, *head[part]["channels"][1:]]
                yield f"model.heads.{name}.{part}.channels", channels
        yield f"model.heads.{name}.target_generator", _halve_radius(head["target_generator"])


def _halve_radius(generator: Mapping[str, Any]) -> dict[str, Any]:
    halved = {key: generator[key] / 2 for key in ("pos_dist_thresh",) if key in generator}
    if parts := generator.get("generators"):
        halved["generators"] = [_halve_radius(part) for part in parts]
    return {**generator, **halved}


def _with_safe_batch_norm(
    updates: dict[str, Any], batch_size: int, defaults: Mapping[str, Any]
) -> dict[str, Any]:
    """BatchNorm cannot estimate statistics from so few images, and the network then fails."""
    backbone = defaults["model"]["backbone"]
    group_norm = "_gn" in updates.get(_BACKBONE, backbone.get("model_name", ""))
    if group_norm or batch_size >= _LEAST_BATCH_FOR_STATISTICS or "freeze_bn_stats" not in backbone:
        return updates
    if not updates.get(_FROZEN, True):
        warn(
            f"{_FROZEN} is false at a batch size of {batch_size}, so the network may not learn. "
            f"Leave that setting out, or give --batch-size {_LEAST_BATCH_FOR_STATISTICS}."
        )
    return {_FROZEN: True} | updates


def _check_key(key: str, settings: Any) -> None:
    for part in key.split("."):
        known = settings if isinstance(settings, Mapping) else {}
        if part not in known:
            hint = did_you_mean(part, known) if known else "Check it against pytorch_config.yaml."
            raise RegposeError(f"--dlc-set {key}: DeepLabCut has no setting '{part}' there. {hint}")
        settings = known[part]
