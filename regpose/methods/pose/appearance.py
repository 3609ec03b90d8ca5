"""Telling animals apart by appearance, where no label says who is who."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from regpose.imaging.geometry import Floats, Indices
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Body
from regpose.methods.pose.detection.views import View
from regpose.methods.pose.references import Reference

_WIDTH, _HEIGHT = 28, 16
_MOST_KEPT = 400
_UNSEEN = 1e3


@dataclass(frozen=True, eq=False)
class Gallery:
    """Small aligned crops of the labelled animals, all at one scale so that size counts."""

    crops: Floats  # (crops, pixels)
    owners: Indices

    @classmethod
    def of(cls, references: Sequence[Reference], body: Body) -> Self:
        kept = references[:: -(-len(references) // _MOST_KEPT)]
        crops = [_crop(each.image, each.pose, body) for each in kept]
        return cls(np.stack(crops), np.array([each.individual for each in kept]))

    def distances(
        self, image: PreprocessedFrame, pose: Floats, body: Body, count: int, zoom: float
    ) -> Floats:
        """Return the distance from this animal's crop to each of the first `count` individuals'."""
        gaps = np.linalg.norm(self.crops - _crop(image, pose, body, zoom), axis=1)
        return np.array([gaps[self.owners == who].min(initial=_UNSEEN) for who in range(count)])


def _crop(image: PreprocessedFrame, pose: Floats, body: Body, zoom: float = 1.0) -> Floats:
    rotation, translation, flipped, _ = body.place(pose, zoom)
    view = View(translation, rotation * zoom * 1.3 * body.size / _WIDTH, _WIDTH, _HEIGHT, flipped)
    offsets = view.pixels() - view.middle
    fovea = np.exp(-((offsets.real / _WIDTH) ** 2 + (offsets.imag / _HEIGHT) ** 2) * 6)
    return (view.cut(image)[..., 0] * fovea).ravel().astype(np.float32)
