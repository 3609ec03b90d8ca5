"""The network that finds named keypoints in a view of one animal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from regpose.imaging.geometry import Floats, Indices, as_points
from regpose.imaging.preprocessing import WHITE, PreprocessedFrame
from regpose.methods.pose.body import Body, Place
from regpose.methods.pose.selector.channels import Backbones
from regpose.methods.pose.selector.dataset import as_batch, batch_size_for
from regpose.methods.pose.selector.network import HeatmapNetwork
from regpose.methods.pose.selector.peaks import find_peaks, mass_at
from regpose.methods.pose.selector.student import Student
from regpose.methods.pose.selector.views import STRIDE, Framing, View

CANDIDATES = 6
_BORROWED = 0.3  # of the heatmap of a keypoint that ranges over the same part of the image
_SECOND_VIEW = np.exp(0.06 + 0.06j)
_LARGE_BATCH = 64


class KeypointCandidates(NamedTuple):
    """Peaks in the frame's pixels, under the body frame's names. A batch adds a first axis."""

    points: Floats  # (keypoints, candidates, xy)
    probabilities: Floats  # (keypoints, candidates), given that the keypoint is visible
    widths: Floats  # (keypoints, candidates)
    p_visible: Floats  # (keypoints,)
    least_probabilities: Floats  # as `probabilities`, in the least sure view or network


class Heatmaps(NamedTuple):
    """A network's output for one view."""

    view: View
    order: Indices  # from the body frame's keypoints to these maps
    log_maps: Tensor  # (heads, keypoints, y, x); each sums to 1 after exp
    p_visible: Tensor  # (keypoints,)
    features: list[Tensor] | None = None  # each (y, x, channels), if the detector keeps them


@dataclass(frozen=True, eq=False)
class KeypointDetector:
    selector: HeatmapNetwork
    backbones: Backbones
    framing: Framing
    body: Body
    supervised: HeatmapNetwork | None = None
    """The selector before self-training, whose second opinion informs the confidence."""
    keep_features: bool = False

    @property
    def colour(self) -> bool:
        return self.backbones.colour or self.selector.shape.get("colour", False)

    def heatmaps(
        self, requests: Sequence[tuple[PreprocessedFrame, Place]], *, second_view: bool = False
    ) -> list[Heatmaps]:
        """Run the network on each place. A `second_view` is a little turned, scaled or mirrored."""
        views = [self.framing.view(image, place) for image, place in requests]
        order = self.body.order(False)
        if second_view:
            mirror = bool(self.body.mirror.size)
            views = [view.changed(_SECOND_VIEW, mirror=mirror) for view in views]
            order = self.body.mirror if mirror else order
        pairs = zip(views, requests, strict=True)
        crops = [view.cut_raw(image, colour=self.colour) for view, (image, _) in pairs]
        outputs = []
        for _, group in groupby(crops, lambda crop: (crop.shape, crop.dtype)):
            alike = list(group)
            small = self.selector.device.type == "cpu" and not isinstance(self.selector, Student)
            size = batch_size_for(alike[0]) if small else _LARGE_BATCH
            for at in range(0, len(alike), size):
                outputs += self._run(as_batch(alike[at : at + size], self.selector.device))
        return [Heatmaps(view, order, *each) for view, each in zip(views, outputs, strict=True)]

    @torch.no_grad()
    def again(self, earlier: Heatmaps) -> Heatmaps:
        """Run the selector as it is now on the features that were kept for a view."""
        assert earlier.features is not None
        maps, p_visible = self._heads(
            [x[None].float().permute(0, 3, 1, 2) for x in earlier.features]
        )
        return earlier._replace(log_maps=maps[0], p_visible=p_visible[0])

    def candidates(self, heatmaps: Sequence[Heatmaps]) -> KeypointCandidates:
        """Return a batch of candidates, one item for each of these first views of one size."""
        maps = torch.stack([each.log_maps[0] for each in heatmaps]).exp()
        p_visible = torch.stack([each.p_visible for each in heatmaps])
        return self._peaks([each.view for each in heatmaps], maps, p_visible, None)

    def averaged(self, first: Heatmaps, second: Heatmaps) -> KeypointCandidates:
        """Return a batch of one: the candidates of the mean heatmaps of two views of an animal."""
        cells = second.view.from_image(first.view.to_image(first.view.pixels(STRIDE)))
        grid = torch.from_numpy(as_points(cells) / as_points(second.view.middle) - 1).float()
        # A Gaussian's logarithm is a parabola, which a cubic resamples without blur. It runs on
        # the CPU, because Apple's GPUs lack these modes in older torch.
        logs = second.log_maps.cpu()[:, second.order]
        moved = functional.grid_sample(
            logs.flatten(0, 1)[None], grid[None], "bicubic", "border", True
        )
        moved = moved.flatten(2).softmax(2).view(*first.log_maps.shape)
        opinions = torch.stack([first.log_maps.cpu().exp(), moved])
        p_visible = (first.p_visible.cpu() + second.p_visible.cpu()[second.order]) / 2
        maps = opinions[:, 0].mean(0)
        return self._peaks([first.view], maps[None], p_visible[None], opinions.flatten(0, 1))

    def keeping_features(self) -> "KeypointDetector":
        return replace(self, keep_features=True)

    @torch.no_grad()
    def _run(self, crops: Tensor) -> list[tuple[Tensor, Tensor, list[Tensor] | None]]:
        levels = self.selector.channels(crops.float() / WHITE, self.backbones)
        maps, p_visible = self._heads(levels)
        kept = [level.permute(0, 2, 3, 1).half() for level in levels] if self.keep_features else []
        return [(maps[n], p_visible[n], [x[n] for x in kept] or None) for n in range(len(crops))]

    def _heads(self, levels: list[Tensor]) -> tuple[Tensor, Tensor]:
        """Return (batch, heads, keypoints, y, x) log heatmaps, and the selector's `p_visible`."""
        outputs = [head(levels) for head in (self.selector, self.supervised) if head is not None]
        maps = torch.stack([each for each, _ in outputs], 1).contiguous()
        # Subtracting the peak first keeps exp from giving denormal numbers, which are slow.
        peak = maps.amax((3, 4), keepdim=True)
        maps = (maps - peak).clamp_(min=-30)
        total = maps.exp().sum((3, 4), keepdim=True).log()
        return maps.sub_(total), ((peak + total)[:, 0, :, 0, 0] - outputs[0][1]).sigmoid()

    def _peaks(
        self, views: Sequence[View], maps: Tensor, p_visible: Tensor, opinions: Tensor | None
    ) -> KeypointCandidates:
        if self.body.fixed:
            # The network may take one paw for another, so the springs get to consider both.
            overlap = torch.from_numpy(self.body.spatial_overlap.astype(np.float32)).to(maps.device)
            borrowed = _BORROWED * overlap * p_visible[:, None]
            mixed = maps + (borrowed @ maps.flatten(2)).view_as(maps)
            maps = mixed / (1 + borrowed.sum(2))[..., None, None]
        peaks = find_peaks(maps, CANDIDATES)
        least = peaks.mass
        if opinions is not None:
            least = mass_at(opinions, peaks.cells.repeat(len(opinions), 0)).min(0, keepdims=True)
        points = np.stack(
            [view.to_image(each) for view, each in zip(views, peaks.points, strict=True)]
        )
        widths = peaks.width / self.framing.scale
        visible = p_visible.cpu().numpy().astype(np.float64)
        return KeypointCandidates(as_points(points), peaks.mass, widths, visible, least)
