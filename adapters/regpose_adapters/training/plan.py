"""A training's settings, with the `cpu` recipe sized from the labelled animals."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.distance import pdist

from regpose.core.skeleton import SCENE
from regpose_adapters.evaluation.splits import Split
from regpose_adapters.training.options import Training

CPU_STEPS, CPU_BATCH_SIZES = 1800, {"dlc": 2, "sleap": 4}

_PX_PER_KEYPOINT = 30  # The animal's span over the root of its keypoint count, once scaled.
_LEAST_SPAN_PX, _CROP_PX = 60, 128
_MOST_DEGREES = 30


@dataclass(frozen=True)
class InputSize:
    """How frames are shrunk and cropped for a small network."""

    span_px: float  # of the usual animal, in the frame
    longest_side: int
    crop_width: int
    crop_height: int
    rotation: int = _MOST_DEGREES
    """How far a frame may turn, each way. Any further, and a long one loses its ends."""

    @classmethod
    def of(cls, split: Split) -> Self:
        """Choose a size that gives each keypoint about the same area at any resolution."""
        spans, counts, shapes = [], [], []
        for recording in split.recordings:
            if (labels := recording.labels) is None or not labels.placed.any():
                continue
            shapes.append(recording.frames.original(int(labels.frames[0])).shape[:2])
            counts.append(len(labels.skeleton.keypoints) - len(labels.skeleton.unique))
            for row, animal in np.argwhere(labels.placed.sum(2) > 1):
                if labels.individuals[animal] != SCENE:
                    points = labels.positions[row, animal, labels.placed[row, animal]]
                    spans.append(pdist(points).max())
        height, width = np.median(shapes, axis=0)
        wanted = np.clip(_PX_PER_KEYPOINT * math.sqrt(max(counts)), _LEAST_SPAN_PX, _CROP_PX)
        # A lone keypoint has no span. A fifth of the frame is typical of an animal in an arena.
        span = np.median(spans) if spans else max(height, width) / 5
        scale = float(min(1, wanted / max(span, 1)))
        short, long = sorted((height, width))
        longest = round(scale * long)
        # A network learns places from the edges, so a side that fits is neither cut nor padded.
        across, down = (min(_CROP_PX, round(side * longest / long)) for side in (width, height))
        rotation = min(_MOST_DEGREES, int(math.degrees(math.atan2(short, long))))
        return cls(round(max(float(span), 1), 1), longest, across, down, rotation)


@dataclass(frozen=True)
class Plan:
    """What a trainer is given."""

    training: Training
    device: str
    size: InputSize | None
    """None for the `full` recipe."""

    @classmethod
    def of(cls, training: Training, split: Split, device: str) -> Self:
        """Resolve the recipe for this device, and size its input from the split's labels."""
        if training.recipe_on(device) == "full":
            return cls(replace(training, recipe="full"), device, None)
        training = replace(
            training,
            recipe="cpu",
            steps=training.steps or (None if training.epochs else CPU_STEPS),
            batch_size=training.batch_size or CPU_BATCH_SIZES[training.tool],
        )
        return cls(training, device, InputSize.of(split))
