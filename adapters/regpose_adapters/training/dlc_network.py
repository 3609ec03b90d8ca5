"""A trained DeepLabCut network, run through DeepLabCut's own inference."""

import json
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from regpose import Skeleton
from regpose.core.frames import Image
from regpose.core.geometry import Floats
from regpose_adapters.training.dlc_files import MODEL_CONFIG, snapshots
from regpose_adapters.training.prediction import Network


class DlcNetwork(Network):
    """The DeepLabCut network in a `train` folder."""

    def __init__(self, folder: Path, device: str) -> None:
        from deeplabcut.core.config import read_config_as_dict
        from deeplabcut.pose_estimation_pytorch.apis.utils import get_inference_runners

        self._config = read_config_as_dict(folder / MODEL_CONFIG)
        # A snapshot is a pickle. Its config may not ask for more than weights to be read from it.
        for part in filter(None, (self._config, self._config.get("detector"))):
            part["runner"]["load_weights_only"] = True
        self._snapshot, detectors = snapshots(folder)[-1][1], snapshots(folder, "snapshot-detector")
        self._pose_runner, self._detector = get_inference_runners(
            self._config,
            self._snapshot,
            device=device,
            detector_path=detectors[-1][1] if detectors else None,
        )
        names = self._config["metadata"]
        unique = tuple(names.get("unique_bodyparts") or ())
        self.skeleton = Skeleton((*names["bodyparts"], *unique), unique=unique)

    def settings(self) -> dict[str, Any]:
        named = {"deeplabcut": version("deeplabcut"), "snapshot": str(self._snapshot)}
        return named | json.loads(json.dumps(self._config, default=str), parse_constant=str)

    def poses(self, images: Iterable[Image], batch_size: int) -> list[Floats]:
        """Predict the poses. DeepLabCut prepares one batch while it runs another, as on a video."""
        for runner in filter(None, (self._pose_runner, self._detector)):
            runner.batch_size = batch_size
        inputs: Iterable[Any] = images
        if self._detector is not None:
            inputs = list(zip(held := list(images), self._detector.inference(held), strict=True))
        return [self._as_poses(found) for found in self._pose_runner.inference(inputs)]

    def _as_poses(self, found: Mapping[str, np.ndarray]) -> Floats:
        animals, unique = found["bodyparts"], len(self.skeleton.unique)
        poses = np.full((len(animals) + bool(unique), len(self.skeleton.keypoints), 3), np.nan)
        if len(animals):
            poses[: len(animals), : animals.shape[1]] = animals[..., :3]
        if unique and len(found["unique_bodyparts"]):
            poses[-1, -unique:] = found["unique_bodyparts"][0, :, :3]
        return np.where(poses[..., 2:] >= 0, poses, np.nan)  # It pads with -1.
