"""The network that finds animals, and which way they face, in a small copy of a whole frame."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from regpose.core.frames import Image
from regpose.core.geometry import Complexes, Floats, as_points
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Place
from regpose.methods.pose.detection.backbones import Backbones
from regpose.methods.pose.detection.fused_student import FusedStudent
from regpose.methods.pose.detection.peaks import find_peaks
from regpose.methods.pose.detection.views import Framing
from regpose.methods.pose.poses import Proposal

if TYPE_CHECKING:
    from regpose.methods.pose.detection.network import Selector

HEADINGS = 12
_FAINTEST = 2e-3  # the probability below which a place is not worth a closer look
_PEAK_RADIUS_PX = 3.0


@dataclass(frozen=True, eq=False)
class HeatmapInstanceDetector:
    """An `InstanceDetector` with one heatmap for each heading."""

    selector: Selector | FusedStudent
    backbones: Backbones
    scale: float  # view pixels for each frame pixel
    upright: bool = False
    offset: float = 0.0  # from its logits to the logarithm of the expected number of animals

    @property
    def colour(self) -> bool:
        """Whether the network takes RGB, rather than grey."""
        return self.backbones.colour or self.selector.shape.get("colour", False)

    def find(self, image: PreprocessedFrame, count: int, zoom: float) -> list[Proposal]:
        """Return up to `count` likely animals of this `zoom`, the likeliest first."""
        view = Framing(self.scale).view(image, Place(zoom=zoom))
        maps, absent = self._run(view.cut_raw(image, colour=self.colour))
        log_rates = (maps - absent.mean() + np.float32(self.offset)).clip(-30, 30)
        peaks = find_peaks(np.log(np.exp(log_rates).sum(0)), count, _PEAK_RADIUS_PX)
        expected = peaks.mass * np.exp(peaks.log_total)
        headings = softmax(log_rates.reshape(len(log_rates), -1)[:, peaks.cells], 0).T
        last = np.array(image.pixels.shape[::-1]) - 1
        found: list[Proposal] = []
        for point, mass, shares in zip(
            view.to_image(peaks.points), expected, headings, strict=True
        ):
            if image.holds(as_points(point).clip(0, last)) and (mass > _FAINTEST or not found):
                found.append(self._proposal(complex(point), zoom, min(mass, 1.0), shares))
        return found

    def _run(self, pixels: Image) -> tuple[Floats, Floats]:
        """Return one view's (headings, y, x) logits, and its (headings,) logits for no animal."""
        if isinstance(self.selector, FusedStudent):  # One small view is too little for a GPU.
            maps, absent = self.selector.run_on_cpu([pixels])
            return maps[0], absent[0]
        from regpose.methods.pose.detection.network import run_heads

        levels = self.selector.channels_of([pixels], self.backbones)
        maps, absent = run_heads([self.selector], levels)
        return maps[0, 0], absent[0]

    def _proposal(self, centre: complex, zoom: float, chance: float, shares: Floats) -> Proposal:
        directions = heading_directions(len(shares))
        near = (shares.argmax() + np.arange(-1, 2)) % len(shares)
        rotation = complex(np.exp(1j * np.angle(shares[near] @ directions[near])))
        if self.upright:
            rotation = complex(np.sign(rotation.real) or 1)
        against = float(shares[(directions / rotation).real < 0].sum())
        place = Place(rotation, centre, self.upright and rotation.real < 0, zoom)
        return Proposal(place, float(chance), against)


def heading_directions(count: int = HEADINGS) -> Complexes:
    """Return the direction of each of the detector's heatmaps, as a complex number of length 1."""
    return np.exp(2j * np.pi * np.arange(count) / count)
