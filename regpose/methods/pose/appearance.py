"""Telling animals apart by their looks, where no label says who is who."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from regpose.imaging.geometry import Floats, Indices
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Body
from regpose.methods.pose.references import Reference
from regpose.methods.pose.selector.views import View

_WIDTH, _HEIGHT = 28, 16
_MOST_KEPT = 400
_STRANGER = 1e3


@dataclass(frozen=True, eq=False)
class Gallery:
    """Small aligned portraits of the labelled animals, all at one scale so that size counts."""

    portraits: Floats  # (portraits, pixels)
    owners: Indices

    @classmethod
    def of(cls, references: Sequence[Reference], body: Body) -> Self:
        kept = references[:: -(-len(references) // _MOST_KEPT)]
        portraits = [_portrait(each.image, each.pose, body) for each in kept]
        return cls(np.stack(portraits), np.array([each.individual for each in kept]))

    def distances(self, image: PreprocessedFrame, pose: Floats, body: Body, count: int) -> Floats:
        """How unlike each of the first `count` individuals the animal in this pose looks."""
        gaps = np.linalg.norm(self.portraits - _portrait(image, pose, body), axis=1)
        return np.array([gaps[self.owners == who].min(initial=_STRANGER) for who in range(count)])


def _portrait(image: PreprocessedFrame, pose: Floats, body: Body) -> Floats:
    rotation, translation = map(complex, body.place(pose))
    view = View(translation, rotation * 1.3 * body.size / _WIDTH, _WIDTH, _HEIGHT)
    offsets = view.pixels() - view.middle
    fovea = np.exp(-((offsets.real / _WIDTH) ** 2 + (offsets.imag / _HEIGHT) ** 2) * 6)
    return (view.cut(image) * fovea).ravel().astype(np.float32)
