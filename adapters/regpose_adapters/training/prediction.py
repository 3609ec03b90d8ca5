"""A trained network's predictions and speed, measured in one way for every tool."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import cycle, islice
from typing import Any

import numpy as np

from regpose import Recording, Settings, Skeleton, Source, Tracks
from regpose.core.frames import Image
from regpose.core.geometry import Floats
from regpose.core.skeleton import SCENE
from regpose.errors import is_out_of_memory
from regpose.progress import Progress
from regpose_adapters.evaluation.splits import Place, Split, frames_in, spread
from regpose_adapters.io.writing.images import png_pixels
from regpose_adapters.training.frames import timed_segment
from regpose_adapters.training.measuring import clock, with_machine
from regpose_adapters.training.outcome import Outcome, Run

_TIMED_SECONDS = 5  # for each batch size
_FRAMES_AT_ONCE = 16
_MOST_LABELLED = 20


class Network(ABC):
    """Another tool's trained network."""

    skeleton: Skeleton

    @abstractmethod
    def poses(self, images: Iterable[Image], batch_size: int) -> list[Floats]:
        """For each RGB image, (animals, keypoints, 3): x, y and score, or NaN.

        If the skeleton has unique keypoints, the last row is the scene's.
        """

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The configuration that it was trained with."""


def checked_labels(split: Split) -> list[Place]:
    """The labelled frames on which a network is run, to see whether it has learned."""
    return spread(split.labelled, _MOST_LABELLED)


def predict(
    network: Network,
    run: Run,
    split: Split,
    settings: Settings,
    progress: Progress,
    also: Sequence[Place] = (),
) -> Outcome:
    """Run the network on the scored frames and on `also`, and time it."""
    wanted, tracks, done = {*split.scored, *also}, {}, 0
    for recording in split.recordings:
        frames, found = frames_in(recording.name, wanted), []
        for start in range(0, len(frames), _FRAMES_AT_ONCE):
            part = frames[start : start + _FRAMES_AT_ONCE]
            found += network.poses([_rgb(recording, frame) for frame in part], 1)
            progress("Predicting", done := done + len(part), len(wanted))
        if frames:
            tracks[recording.name] = _tracks(network.skeleton, frames, found)
    recording, segment = timed_segment(split, settings)
    timed = range(segment.start, segment.stop)
    speed, batch_size = max(_speeds(network, recording, timed, settings.device))
    used = _with_epochs(network.settings(), run)
    run = replace(run, frames_per_second=speed, inference_batch_size=batch_size, settings=used)
    return Outcome(tracks, with_machine(run, settings.device))


def _with_epochs(used: Mapping[str, Any], run: Run) -> dict[str, Any]:
    """The file of a resumed DeepLabCut run holds only the epochs that were left."""
    if not (run.epochs and "train_settings" in used):
        return dict(used)
    return {**used, "train_settings": used["train_settings"] | {"epochs": run.epochs}}


def _tracks(skeleton: Skeleton, frames: Sequence[int], found: Sequence[Floats]) -> Tracks:
    scenes = int(bool(skeleton.unique))
    count = max(1, *(len(poses) - scenes for poses in found))
    individuals = [f"animal{n + 1}" for n in range(count)] + [SCENE] * scenes
    values = np.full((len(frames), len(individuals), len(skeleton.keypoints), 3), np.nan)
    for row, poses in zip(values, found, strict=True):
        animals = len(poses) - scenes
        row[:animals], row[count:] = poses[:animals], poses[animals:]
    shown = np.isfinite(values).all(-1)
    return Tracks(
        skeleton,
        tuple(individuals),
        np.array(frames),
        np.where(shown[..., None], values[..., :2], np.nan),
        np.where(shown, values[..., 2].clip(0, 1), 0).astype(np.float32),
        shown,
        (shown * Source.TRACKED).astype(np.uint8),
    )


def _speeds(
    network: Network, recording: Recording, frames: range, device: str
) -> Iterator[tuple[float, int]]:
    """Frames a second at each batch size that fits, decoding included."""

    def seconds(images: Iterable[Image], batch_size: int) -> float:
        began = clock(device)
        network.poses(images, batch_size)
        return clock(device) - began

    shape = _rgb(recording, frames[0]).shape
    for size in (1, 8) if device == "cpu" else (1, 8, 32):
        # Stills of several sizes cannot share a batch.
        images = (i for t in cycle(frames) if (i := _rgb(recording, t)).shape == shape)
        try:
            warming = seconds(islice(images, size), size)
            count = size * max(1, min(len(frames) // size, int(_TIMED_SECONDS / warming)))
            yield count / seconds(islice(images, count), size), size
        except (RuntimeError, MemoryError) as error:  # DeepLabCut wraps torch's own error.
            if size == 1 or not is_out_of_memory(error):
                raise
            return


def _rgb(recording: Recording, frame: int) -> Image:
    """A frame as the tool would read it from the PNG of a training set."""
    image = png_pixels(recording, frame)
    image = image if image.dtype == np.uint8 else (image >> 8).astype(np.uint8)
    return image if image.ndim == 3 else np.repeat(image[..., None], 3, -1)
