"""The selector that spots named keypoints in a view of one animal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from regpose.body import Body
from regpose.geometry import Floats, as_points
from regpose.pictures import Picture
from regpose.selector.backbone import Backbone
from regpose.selector.network import Selector
from regpose.selector.peaks import find_peaks
from regpose.selector.views import STRIDE, Framing, View

CANDIDATES = 6
_BORROWED = 0.3  # of a close kin's map


class Sighting(NamedTuple):
    """What the selector makes of one view, in the picture's pixels."""

    places: Floats  # (keypoints, candidates, xy)
    chances: Floats  # (keypoints, candidates), given that the keypoint is to be seen
    widths: Floats  # (keypoints, candidates)
    seen: Floats  # (keypoints,) the chance that it is


@dataclass(frozen=True, eq=False)
class Spotter:
    selector: Selector
    backbone: Backbone | None
    framing: Framing
    body: Body

    @torch.no_grad()
    def look(
        self, picture: Picture, places: Sequence[tuple[complex, complex]], *, closely: bool = False
    ) -> list[Sighting]:
        """Look at the animals at these (turn, shift) places; `closely` averages several views."""
        views = [self.framing.view(picture, turn, shift) for turn, shift in places]
        variants = [self._variants(view) if closely else [view] for view in views]
        images = np.stack([each.cut(picture) for group in variants for each in group])
        batch = torch.from_numpy(images)[:, None].to(self.selector.gain.device)
        maps, absent = self.selector(self.selector.channels(batch, self.backbone))
        total = maps.flatten(2).logsumexp(-1)
        maps, seen = (maps - total[..., None, None]).clamp(min=-30), (total - absent).sigmoid()
        count = len(variants[0])
        groups = zip(variants, maps.split(count), seen.split(count), strict=True)
        return [self._sighting(group[0], *self._averaged(group, *rest)) for group, *rest in groups]

    def _variants(self, view: View) -> list[View]:
        return [view, view.changed(np.exp(0.06 + 0.08j), mirrored=bool(self.body.mirror.size))]

    def _averaged(self, views: list[View], maps: Tensor, seen: Tensor) -> tuple[Tensor, Tensor]:
        """Bring log maps from several views onto the first one's cells, and average them."""
        cells = views[0].to_picture(views[0].pixels(STRIDE))
        chances, sightings = [maps[0].exp()], [seen[0]]
        for view, view_maps, view_seen in zip(views[1:], maps[1:], seen[1:], strict=True):
            grid = as_points(view.from_picture(cells)) / as_points(view.middle) - 1
            where = torch.from_numpy(grid.astype(np.float32))[None].to(maps.device)
            # A Gaussian's logarithm is a parabola, which a cubic carries over without blur.
            moved = functional.grid_sample(view_maps[None], where, "bicubic", "border", True)[0]
            order = self.body.mirror if view.mirrored else slice(None)
            chances.append(moved[order].flatten(1).softmax(1).view_as(moved))
            sightings.append(view_seen[order])
        return torch.stack(chances).mean(0), torch.stack(sightings).mean(0)

    def _sighting(self, view: View, maps: Tensor, seen: Tensor) -> Sighting:
        if self.body.fixed:
            # The network may take one paw for another, so the springs get to consider both.
            borrowed = _BORROWED * torch.from_numpy(self.body.kinship).to(maps) * seen
            maps = (maps + torch.tensordot(borrowed, maps, 1)) / (1 + borrowed.sum(1))[
                :, None, None
            ]
        peaks = find_peaks(maps, CANDIDATES)
        places, widths = as_points(view.to_picture(peaks.places)), peaks.width * abs(view.step)
        return Sighting(places, peaks.mass, widths, seen.cpu().double().numpy())
