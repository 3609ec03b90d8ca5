"""sleap-nn's configuration of a top-down model: one network for centroids, and one for poses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from regpose_adapters.training.plan import InputSize, Plan
from regpose_adapters.training.sets import SLEAP_TEST, SLEAP_TRAIN

if TYPE_CHECKING:
    import sleap_io as sio

CENTROID, INSTANCE = STAGES = "centroid", "centered_instance"

_STEPS_PER_EPOCH, _FULL_EPOCHS = 200, 100  # SLEAP's defaults
_SPAN_PX, _CENTROID_SHARE_OF_STEPS = {CENTROID: 12, INSTANCE: 49}, 2 / 9  # for the cpu recipe
_CROP_SPANS, _STRIDE = 1.6, 32
_ALIGNED = 0.9  # Animals whose axes agree this well are seen from the side, or do not turn.


@dataclass(frozen=True)
class Schedule:
    """The length of one SLEAP network's training. `full_epochs` is the tool's own default."""

    epochs: int
    steps_per_epoch: int
    full_epochs: int = _FULL_EPOCHS

    @classmethod
    def of(cls, plan: Plan, stage: str) -> Self:
        """Return the schedule for the centroid stage or the pose stage of a plan."""
        if not (steps := plan.training.steps):
            return cls(plan.training.epochs or _FULL_EPOCHS, _STEPS_PER_EPOCH)
        if plan.size and stage == CENTROID:
            steps = math.ceil(steps * _CENTROID_SHARE_OF_STEPS)
        epochs = math.ceil(steps / _STEPS_PER_EPOCH)
        return cls(epochs, round(steps / epochs))

    @property
    def steps(self) -> int:
        """The number of batches in the whole training."""
        return self.epochs * self.steps_per_epoch


def most_animals(folder: Path) -> int:
    """Return the largest number of animals in a frame of the folder's training file."""
    return max(len(frame.user_instances) for frame in _labels(folder))


def training_frames(folder: Path) -> int:
    """Return the number of labelled frames in the folder's training file."""
    return len(_labels(folder).user_labeled_frames)


def config_entries(folder: Path, plan: Plan, stage: str) -> dict[str, Any]:
    """Return one stage's settings by dotted key. The others keep sleap-nn's defaults."""
    schedule, turn = Schedule.of(plan, stage), _rotation_degrees(folder)
    entries: dict[str, Any] = {
        "data_config.train_labels_path": [str(folder / SLEAP_TRAIN)],
        "data_config.test_file_path": str(test) if (test := folder / SLEAP_TEST).exists() else None,
        # A validation split would take frames from the few labels, or be tracked frames.
        "data_config.use_same_data_for_val": True,
        "data_config.data_pipeline_fw": "torch_dataset_cache_img_memory",
        "data_config.preprocessing.scale": 0.5 if stage == CENTROID else 1.0,
        "data_config.augmentation_config.geometric.rotation_min": -turn,
        "data_config.augmentation_config.geometric.rotation_max": turn,
        "model_config.backbone_config.unet": {"output_stride": 2},
        f"model_config.head_configs.{stage}": {"confmaps": {"sigma": 2.5, "output_stride": 2}},
        "trainer_config.max_epochs": schedule.epochs,
        "trainer_config.train_steps_per_epoch": schedule.steps_per_epoch,
        "trainer_config.min_train_steps_per_epoch": schedule.steps_per_epoch,
        "trainer_config.early_stopping.stop_training_on_plateau": False,
        "trainer_config.trainer_accelerator": plan.device,
        "trainer_config.trainer_devices": 1,
        "trainer_config.enable_progress_bar": False,
        "trainer_config.save_ckpt": True,
        "trainer_config.ckpt_dir": str(folder),
        "trainer_config.run_name": stage,
    }
    if plan.training.batch_size:
        entries["trainer_config.train_data_loader.batch_size"] = plan.training.batch_size
    if plan.size:
        entries |= _cpu_recipe(plan.size, stage, schedule)
    return entries | dict(plan.training.updates)


def _cpu_recipe(size: InputSize, stage: str, schedule: Schedule) -> Mapping[str, Any]:
    """A U-Net has no pretrained weights, so it needs more and smaller images than DeepLabCut."""
    entries = {
        "data_config.preprocessing.scale": min(1.0, _SPAN_PX[stage] / size.span_px),
        "model_config.init_weights": "xavier",  # With torch's own, it barely starts to learn.
        "model_config.backbone_config.unet": {
            "filters": 12 if stage == CENTROID else 24,
            "filters_rate": 1.25,
            "output_stride": 4,
        },
        f"model_config.head_configs.{stage}": {"confmaps": {"sigma": 1.25, "output_stride": 4}},
        "trainer_config.optimizer.lr": 2e-3,
        "trainer_config.lr_scheduler.step_lr": {
            "step_size": math.ceil(0.75 * schedule.epochs),
            "gamma": 0.2,
        },
    }
    if stage == INSTANCE:
        strides = max(2, round(_CROP_SPANS * size.span_px / _STRIDE))
        entries["data_config.preprocessing.crop_size"] = _STRIDE * strides
    return entries


def _rotation_degrees(folder: Path) -> float:
    """Turn the images all the way round only if the labelled animals face every way."""
    axes = []
    for frame in _labels(folder):
        for instance in frame.user_instances:
            points = instance.numpy() @ [1, 1j]
            if len(points := points[np.isfinite(points)]) > 1:
                axes.append(np.square(points - points.mean()).sum())
    return 180.0 if abs(np.sum(axes)) < _ALIGNED * np.abs(axes).sum() else 30.0


def _labels(folder: Path) -> "sio.Labels":
    import sleap_io as sio  # It takes a second, which DeepLabCut's runs need not pay.

    return sio.load_slp(str(folder / SLEAP_TRAIN), open_videos=False)
