"""A trained DeepLabCut network's predictions and speed. Runs in a process of its own."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np

from regpose import Recording, Settings, Skeleton, Source, Tracks
from regpose.core.frames import Image
from regpose.core.skeleton import SCENE
from regpose.progress import Progress
from regpose_adapters.evaluation.comparison.dlc_training import TrainingTimeEstimate, train
from regpose_adapters.evaluation.comparison.frames import timed_segment
from regpose_adapters.evaluation.comparison.measuring import clock, with_machine
from regpose_adapters.evaluation.comparison.options import Training
from regpose_adapters.evaluation.comparison.outcome import Outcome, Run
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.formats.dlc.networks import MODEL_CONFIG, model_folder, snapshots
from regpose_adapters.io.writing.images import png_pixels

_TIMED_SECONDS = 5  # for each batch size
_FRAMES_AT_ONCE = 16


def train_and_predict(
    project: Path,
    training: Training,
    estimate: TrainingTimeEstimate,
    split: Split,
    settings: Settings,
    progress: Progress,
) -> Outcome:
    run = train(project, training, settings.device, estimate, progress)
    return predict(model_folder(project), run, split, settings, progress)


def predict(
    folder: Path, run: Run, split: Split, settings: Settings, progress: Progress
) -> Outcome:
    network, tracks, done = _Network(folder, settings.device), {}, 0
    for name, truth in split.truth.items():
        found = []
        for start in range(0, len(truth.frames), _FRAMES_AT_ONCE):
            frames = truth.frames[start : start + _FRAMES_AT_ONCE].tolist()
            found += network.infer([_rgb(split.recording(name), frame) for frame in frames])
            progress("Predicting", done := done + len(frames), len(split.scored))
        tracks[name] = network.tracks(truth.frames, found)
    recording, segment = timed_segment(split, settings)
    speed, batch_size = max(network.speeds(recording, range(segment.start, segment.stop)))
    used = network.settings()
    if run.epochs:  # A resumed run's file holds only the epochs that were left.
        used["train_settings"]["epochs"] = run.epochs
    run = replace(run, frames_per_second=speed, inference_batch_size=batch_size, settings=used)
    return Outcome(tracks, with_machine(run, settings.device))


class _Network:
    def __init__(self, folder: Path, device: str) -> None:
        from deeplabcut.core.config import read_config_as_dict
        from deeplabcut.pose_estimation_pytorch.apis.utils import get_inference_runners

        self._config, self._device = read_config_as_dict(folder / MODEL_CONFIG), device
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

    def settings(self) -> dict[str, Any]:
        named = {"deeplabcut": version("deeplabcut"), "snapshot": str(self._snapshot)}
        return named | json.loads(json.dumps(self._config, default=str), parse_constant=str)

    def infer(self, images: Iterable[Image]) -> list[dict[str, np.ndarray]]:
        """Given a stream, it decodes one batch while it works on another, as on a video."""
        if self._detector is None:
            return self._pose_runner.inference(images)
        boxes = self._detector.inference(held := list(images))
        return self._pose_runner.inference(list(zip(held, boxes, strict=True)))

    def tracks(self, frames: np.ndarray, found: Sequence[dict[str, np.ndarray]]) -> Tracks:
        names = self._config["metadata"]
        shared, unique = list(names["bodyparts"]), list(names.get("unique_bodyparts") or ())
        animals = [f"animal{n + 1}" for n in range(max(len(each["bodyparts"]) for each in found))]
        individuals = [*animals, SCENE] if unique else animals
        values = np.full((len(frames), len(individuals), len(shared + unique), 3), np.nan)
        for row, each in zip(values, found, strict=True):
            row[: len(each["bodyparts"]), : len(shared)] = each["bodyparts"][..., :3]
            if unique and len(each["unique_bodyparts"]):
                row[-1, len(shared) :] = each["unique_bodyparts"][0, :, :3]
        shown = np.isfinite(values).all(-1) & (values[..., 2] >= 0)  # It pads with -1.
        return Tracks(
            Skeleton((*shared, *unique), unique=tuple(unique)),
            tuple(individuals),
            frames,
            np.where(shown[..., None], values[..., :2], np.nan),
            np.where(shown, values[..., 2], 0).astype(np.float32),
            shown,
            (shown * Source.TRACKED).astype(np.uint8),
        )

    def speeds(self, recording: Recording, frames: range) -> Iterator[tuple[float, int]]:
        """Frames a second at each batch size that fits, decoding included."""
        import torch

        shape = _rgb(recording, frames[0]).shape
        for batch_size in (1, 8) if self._device == "cpu" else (1, 8, 32):
            for runner in filter(None, (self._pose_runner, self._detector)):
                runner.batch_size = batch_size
            # Stills of several sizes cannot share a batch.
            images = (i for t in cycle(frames) if (i := _rgb(recording, t)).shape == shape)
            try:
                yield self._speed(images, batch_size, len(frames)), batch_size
            except torch.cuda.OutOfMemoryError:
                return

    def _speed(self, images: Iterator[Image], batch_size: int, most: int) -> float:
        """Time one warm-up batch, then as many batches as fit in the time allowed."""
        warming = self._seconds(islice(images, batch_size))
        count = batch_size * max(1, min(most // batch_size, int(_TIMED_SECONDS / warming)))
        return count / self._seconds(islice(images, count))

    def _seconds(self, images: Iterable[Image]) -> float:
        began = clock(self._device)
        self.infer(images)
        return clock(self._device) - began


def _rgb(recording: Recording, frame: int) -> Image:
    """A frame as DeepLabCut would read it from the PNG of a training set."""
    image = png_pixels(recording, frame)
    image = image if image.dtype == np.uint8 else (image >> 8).astype(np.uint8)
    return image if image.ndim == 3 else np.repeat(image[..., None], 3, -1)
