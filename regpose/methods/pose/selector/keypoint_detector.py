"""The selector that spots named keypoints in a view of one animal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from regpose.imaging.geometry import Floats, as_points
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Body
from regpose.methods.pose.selector.network import Selector
from regpose.methods.pose.selector.peaks import find_peaks
from regpose.methods.pose.selector.views import STRIDE, Framing, View
from regpose.nn.backbone import Backbone

CANDIDATES = 6
_BORROWED = 0.3  # of a close kin's map


class KeypointCandidates(NamedTuple):
    """What the selector makes of one view, in the image's pixels."""

    places: Floats  # (keypoints, candidates, xy)
    probabilities: Floats  # (keypoints, candidates), given that the keypoint is to be seen
    widths: Floats  # (keypoints, candidates)
    p_visible: Floats  # (keypoints,) the chance that it is


@dataclass(frozen=True, eq=False)
class KeypointDetector:
    selector: Selector
    backbone: Backbone | None
    framing: Framing
    body: Body

    @torch.no_grad()
    def detect(
        self,
        image: PreprocessedFrame,
        places: Sequence[tuple[complex, complex]],
        *,
        closely: bool = False,
    ) -> list[KeypointCandidates]:
        """Look at the animals at these (turn, shift) places; `closely` averages several views."""
        views = [
            self.framing.view(image, rotation, translation) for rotation, translation in places
        ]
        variants = [self._variants(view) if closely else [view] for view in views]
        images = np.stack([each.cut(image) for group in variants for each in group])
        batch = torch.from_numpy(images)[:, None].to(self.selector.gain.device)
        maps, absent = self.selector(self.selector.channels(batch, self.backbone))
        total = maps.flatten(2).logsumexp(-1)
        maps, p_visible = (maps - total[..., None, None]).clamp(min=-30), (total - absent).sigmoid()
        count = len(variants[0])
        groups = zip(variants, maps.split(count), p_visible.split(count), strict=True)
        return [
            self._candidates(group[0], *self._averaged(group, *rest)) for group, *rest in groups
        ]

    def _variants(self, view: View) -> list[View]:
        return [view, view.changed(np.exp(0.06 + 0.08j), mirrored=bool(self.body.mirror.size))]

    def _averaged(
        self, views: list[View], maps: Tensor, p_visible: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Bring log maps from several views onto the first one's cells, and average them."""
        cells = views[0].to_image(views[0].pixels(STRIDE))
        probabilities, visibilities = [maps[0].exp()], [p_visible[0]]
        for view, view_maps, view_seen in zip(views[1:], maps[1:], p_visible[1:], strict=True):
            grid = as_points(view.from_image(cells)) / as_points(view.middle) - 1
            where = torch.from_numpy(grid.astype(np.float32))[None].to(maps.device)
            # A Gaussian's logarithm is a parabola, which a cubic carries over without blur.
            moved = functional.grid_sample(view_maps[None], where, "bicubic", "border", True)[0]
            order = self.body.mirror if view.mirrored else slice(None)
            probabilities.append(moved[order].flatten(1).softmax(1).view_as(moved))
            visibilities.append(view_seen[order])
        return torch.stack(probabilities).mean(0), torch.stack(visibilities).mean(0)

    def _candidates(self, view: View, maps: Tensor, p_visible: Tensor) -> KeypointCandidates:
        if self.body.fixed:
            # The network may take one paw for another, so the springs get to consider both.
            borrowed = _BORROWED * torch.from_numpy(self.body.spatial_overlap).to(maps) * p_visible
            maps = (maps + torch.tensordot(borrowed, maps, 1)) / (1 + borrowed.sum(1))[
                :, None, None
            ]
        peaks = find_peaks(maps, CANDIDATES)
        places, widths = as_points(view.to_image(peaks.places)), peaks.width * abs(view.step)
        return KeypointCandidates(places, peaks.mass, widths, p_visible.cpu().double().numpy())
