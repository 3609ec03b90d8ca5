"""`regpose train worms` as a function. The file being trained is its own checkpoint."""

import time
from dataclasses import asdict
from pathlib import Path

from regpose import RegposeError, Settings
from regpose.interface.device import check_device
from regpose.methods.worms.dataset import TrainingConfig
from regpose.methods.worms.training import WormTrainingModule
from regpose.methods.worms.weights import Weights, read_weights
from regpose.progress import Progress, no_progress
from regpose.settings import Device
from regpose_adapters.io.staging import staged_file

_STEPS_A_SAVE = 200


def train_worms(
    path: Path,
    config: TrainingConfig,
    device: Device = "auto",
    *,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Weights:
    """Train into `path`, resuming from it if it has the same configuration."""
    if path.suffix != ".safetensors":
        raise RegposeError(f"{path}: give a file name that ends in .safetensors.")
    schooling, began = (
        WormTrainingModule(config, check_device(Settings(device=device))),
        time.process_time(),
    )
    if path.exists() and not overwrite:
        earlier = read_weights(path)
        if earlier.record["syllabus"] != asdict(config):
            options = " ".join(f"--{k} {v}" for k, v in earlier.record["syllabus"].items())
            raise RegposeError(
                f"{path} was trained with {options}. Give those to go on, choose another name, "
                "or add --overwrite."
            )
        schooling.resume(earlier.tensors, earlier.moments, earlier.record["steps_done"])
        schooling.recent_losses = earlier.record["losses"]
        began -= earlier.record["cpu_seconds"]

    def save() -> None:
        record = {
            "syllabus": asdict(config),
            "steps_done": schooling.steps_done,
            "cpu_seconds": round(time.process_time() - began),
            "losses": schooling.recent_losses,
        }
        moments = schooling.moments() if schooling.steps_done < config.steps else {}
        with staged_file(path, overwrite=True) as new:
            new.write_bytes(Weights(schooling.network.state_dict(), record, moments).to_bytes())

    def after_step() -> None:
        if schooling.steps_done % _STEPS_A_SAVE == 0 or schooling.steps_done == config.steps:
            save()
        progress("Training", schooling.steps_done, config.steps)

    if not schooling.steps_done:
        save()  # A place that cannot be written must fail before the slow work.
    schooling.run(after_step)
    return read_weights(path)
