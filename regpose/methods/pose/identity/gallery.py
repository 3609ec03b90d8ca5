"""How models of format 2 or lower, which have no identity embedding, tell animals apart."""

from dataclasses import dataclass

import numpy as np

from regpose.core.geometry import Floats, Indices
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Body
from regpose.methods.pose.detection.views import View

_WIDTH, _HEIGHT = 28, 16
_UNSEEN = 1e3


@dataclass(frozen=True, eq=False)
class Gallery:
    """Small aligned crops of the labelled animals, all at one scale so that size counts."""

    crops: Floats  # (crops, pixels)
    owners: Indices

    def distances(
        self, image: PreprocessedFrame, pose: Floats, body: Body, count: int, zoom: float
    ) -> Floats:
        """Return the distance from this animal's crop to each of the first `count` individuals'."""
        gaps = np.linalg.norm(self.crops - _crop(image, pose, body, zoom), axis=1)
        return np.array([gaps[self.owners == who].min(initial=_UNSEEN) for who in range(count)])


def _crop(image: PreprocessedFrame, pose: Floats, body: Body, zoom: float) -> Floats:
    rotation, translation, flipped, _ = body.place(pose, zoom)
    view = View(translation, rotation * zoom * 1.3 * body.size / _WIDTH, _WIDTH, _HEIGHT, flipped)
    offsets = view.pixels() - view.middle
    fovea = np.exp(-((offsets.real / _WIDTH) ** 2 + (offsets.imag / _HEIGHT) ** 2) * 6)
    return (view.cut(image)[..., 0] * fovea).ravel().astype(np.float32)
