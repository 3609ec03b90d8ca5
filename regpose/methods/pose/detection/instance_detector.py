"""The selector that finds animals, and which way they face, in a small copy of a whole frame."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import logsumexp, softmax

from regpose.core.geometry import Complexes, Floats, as_points
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Place
from regpose.methods.pose.detection.channels import Backbones
from regpose.methods.pose.detection.network import Selector, as_batch
from regpose.methods.pose.detection.peaks import find_peaks
from regpose.methods.pose.detection.views import Framing
from regpose.methods.pose.poses import Proposal

HEADINGS = 12
_FAINTEST = 2e-3  # the probability below which a place is not worth a closer look
_PEAK_RADIUS_PX = 3.0


@dataclass(frozen=True, eq=False)
class HeatmapInstanceDetector:
    """An `InstanceDetector` with one heatmap for each heading."""

    selector: Selector
    backbones: Backbones
    scale: float  # view pixels for each frame pixel
    upright: bool = False
    offset: float = 0.0  # from its logits to the logarithm of the expected number of animals

    @torch.no_grad()
    def find(self, image: PreprocessedFrame, count: int, zoom: float) -> list[Proposal]:
        """Return up to `count` likely animals of this `zoom`, the likeliest first."""
        view = Framing(self.scale).view(image, Place(zoom=zoom))
        batch = as_batch([view.cut(image, colour=self.backbones.colour)], self.selector.device)
        maps, absent = self.selector(self.selector.channels(batch, self.backbones))
        log_rates = (maps[0] - absent.mean() + self.offset).clamp(-30, 30).cpu().numpy()
        peaks = find_peaks(logsumexp(log_rates, 0), count, _PEAK_RADIUS_PX)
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
