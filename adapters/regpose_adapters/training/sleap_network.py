"""A trained top-down SLEAP model, run through sleap-nn's own inference."""

from collections.abc import Iterable
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from regpose import Skeleton
from regpose.core.frames import Image
from regpose.core.geometry import Floats
from regpose_adapters.io.yaml_file import read_yaml
from regpose_adapters.training.prediction import Network
from regpose_adapters.training.sleap_settings import STAGES, most_animals


class SleapNetwork(Network):
    """The centroid network and the pose network of a top-down SLEAP model."""

    def __init__(self, folder: Path, device: str) -> None:
        from sleap_nn.inference import Predictor

        self._folder = folder
        # With no threshold, every point gets SLEAP's best guess, as from the other tools.
        self._predictor = Predictor.from_model_paths(
            [str(folder / stage) for stage in STAGES],
            device=device,
            peak_threshold=[0.1, 0.0],
            max_instances=most_animals(folder),
        )
        self.skeleton = Skeleton(tuple(self._predictor.skeleton.node_names))

    def settings(self) -> dict[str, Any]:
        configs = {s: read_yaml(self._folder / s / "training_config.yaml").values for s in STAGES}
        return {"sleap-nn": version("sleap-nn"), **configs}

    def poses(self, images: Iterable[Image], batch_size: int) -> list[Floats]:
        from sleap_nn.inference.providers import NumpyProvider

        found, waiting = [], iter(images)
        while batch := list(islice(waiting, batch_size)):
            provider = NumpyProvider(np.stack(batch), batch_size)
            (outputs,) = self._predictor.predict(provider, make_labels=False)
            points, scores = outputs.pred_keypoints, outputs.pred_peak_values
            poses = np.concatenate([points.cpu(), scores.cpu()[..., None]], -1)
            # With no animal found, sleap-nn guesses the number of keypoints.
            shape = len(batch), 0, len(self.skeleton.keypoints), 3
            found += list(poses if np.isfinite(poses).any() else np.empty(shape))
        return found
