"""The network that finds named keypoints in a view of one animal.

With a student on a CPU it needs no torch, so whatever does is imported where it is used.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import expit

from regpose.core.frames import Image
from regpose.core.geometry import Floats, Indices
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Body, Place
from regpose.methods.pose.detection.averaging import mean_of_views
from regpose.methods.pose.detection.backbones import Backbones
from regpose.methods.pose.detection.fused_student import FusedStudent
from regpose.methods.pose.detection.peaks import find_peaks
from regpose.methods.pose.detection.shared_batches import ON_GPU
from regpose.methods.pose.detection.views import Framing, View, batch_size_for
from regpose.methods.pose.parameters import DetectionParameters
from regpose.methods.pose.poses import Candidates

if TYPE_CHECKING:
    from torch import Tensor

    from regpose.methods.pose.detection.network import HeatmapNetwork, Selector

_LARGE_BATCH = 64

_Batch = tuple[list[View], Floats, Floats, list["list[Tensor] | None"]]
"""Views, the two results of `_heads` for them, and each one's features if those are kept."""


class Heatmaps(NamedTuple):
    """A network's output for one view."""

    view: View
    order: Indices  # from the body's keypoints to these maps
    logits: Floats  # (heads, keypoints, y, x)
    hidden_logits: Floats  # (keypoints,) the first head's logit for "not visible"
    features: list[Tensor] | None = None  # each (y, x, channels), if they were asked for


@dataclass(frozen=True, eq=False)
class HeatmapKeypointDetector:
    """A `KeypointDetector`. The teacher and the student are two of these."""

    selector: Selector | FusedStudent
    backbones: Backbones
    framing: Framing
    body: Body
    supervised: Selector | None = None
    """The selector before self-training, whose heatmaps count too where there are two views."""
    seen: dict[View, Heatmaps] | None = None  # only in the copies that `remembering` makes

    @property
    def colour(self) -> bool:
        """Whether the network takes RGB, rather than grey."""
        return self.backbones.colour or self.selector.shape.get("colour", False)

    @property
    def is_small(self) -> bool:
        """Whether the network is the student, which is fast and runs on one thread."""
        return isinstance(self.selector, FusedStudent)

    def crop(self, image: PreprocessedFrame, place: Place) -> tuple[View, Image]:
        """Return the view of an animal at this place, and its (y, x, channels) pixels."""
        view = self.framing.view(image, place)
        return view, view.cut_raw(image, colour=self.colour)

    def detect(
        self, crops: Sequence[tuple[View, Image]], parameters: DetectionParameters
    ) -> list[Candidates]:
        """Return the candidates in each of these results of `crop`."""
        return ON_GPU.run(self._detect, [(*crop, parameters) for crop in crops])

    def _detect(self, items: Sequence[tuple[View, Image, DetectionParameters]]) -> list[Candidates]:
        found: list[Candidates] = []
        for batch in self._run([item[:2] for item in items], keep_features=self._keeps_views):
            views, logits, hidden, _ = batch
            found += self._candidates(views, logits[:, 0], hidden, items[0][2]).items()
            if self.seen is not None:
                self.seen.update((each.view, each) for each in self._heatmaps(batch))
        return found

    def remembering(self) -> HeatmapKeypointDetector:
        """Return a copy for one image, in which `two_views` reuses what `detect` has computed."""
        return replace(self, seen={})

    @property
    def _keeps_views(self) -> bool:
        return self.seen is not None and not self.is_small

    def two_views(
        self,
        requests: Sequence[tuple[PreprocessedFrame, Place, Place]],
        parameters: DetectionParameters,
        *,
        keep_features: bool = False,
    ) -> list[tuple[Heatmaps, Heatmaps]]:
        """Run the network on a view of each first place, and on one of each second place.

        The second view is a little turned, and mirrored if the body is symmetric.
        """
        mirror, seen = bool(self.body.mirror.size), self.seen or {}
        views = []
        for image, first, second in requests:
            turned = self.framing.view(image, second).changed(parameters.second_view, mirror=mirror)
            views += [(image, self.framing.view(image, first)), (image, turned)]
        crops = [(x, x.cut_raw(image, colour=self.colour)) for image, x in views if x not in seen]
        batches = self._run(crops, keep_features=keep_features)
        new = (each for batch in batches for each in self._heatmaps(batch))
        outputs = [seen.get(view) or next(new) for _, view in views]
        pairs = zip(outputs[::2], outputs[1::2], strict=True)
        return [(a, b._replace(order=self.body.mirror) if mirror else b) for a, b in pairs]

    def rerun(self, earlier: Heatmaps) -> Heatmaps:
        """Run the selector as it is now on the features that were kept for a view."""
        assert earlier.features is not None
        levels = [x[None].float().permute(0, 3, 1, 2) for x in earlier.features]
        logits, hidden = self._heads(levels)
        return earlier._replace(logits=logits[0], hidden_logits=hidden[0])

    def average(
        self, first: Heatmaps, second: Heatmaps, parameters: DetectionParameters
    ) -> Candidates:
        """Return the candidates in the mean heatmaps of two views of one animal, by all heads."""
        other = second.logits[:, second.order]
        mean, least = mean_of_views(first.view, first.logits, second.view, other)
        p_visible = np.mean([_p_visible(each) for each in (first, second)], 0).clip(1e-6, 1 - 1e-6)
        hidden = np.log(1 / p_visible - 1)
        batch = self._candidates([first.view], mean[None], hidden[None], parameters, least[None])
        return batch.items()[0]

    def _heatmaps(self, batch: _Batch) -> Iterator[Heatmaps]:
        for view, logits, hidden, features in zip(*batch, strict=True):
            yield Heatmaps(view, self.body.order(False), logits, hidden, features)

    def _run(self, crops: Sequence[tuple[View, Image]], *, keep_features: bool) -> Iterator[_Batch]:
        for _, group in groupby(crops, lambda crop: (crop[1].shape, crop[1].dtype)):
            views, images = map(list, zip(*group, strict=True))
            size = (
                batch_size_for(images[0], is_light=self.is_small)
                if self.is_on_cpu
                else _LARGE_BATCH
            )
            for at in range(0, len(images), size):
                yield self._run_batch(views[at : at + size], images[at : at + size], keep_features)

    def _run_batch(self, views: list[View], images: list[Image], keep_features: bool) -> _Batch:
        if isinstance(self.selector, FusedStudent) and self.is_on_cpu:
            maps, hidden = self.selector.run_on_cpu(images)
            return views, maps[:, None], hidden, [None] * len(views)
        levels = self._module.channels_of(images, self.backbones)
        kept = [x.permute(0, 2, 3, 1).half() for x in levels] if keep_features else []
        features = [[x[n] for x in kept] or None for n in range(len(images))]
        return views, *self._heads(levels), features

    @cached_property
    def is_on_cpu(self) -> bool:
        """Whether the network runs on the CPU, rather than on a GPU."""
        if isinstance(self.selector, FusedStudent):
            return self.selector.gpu is None
        return self.selector.device.type == "cpu"

    @property
    def _module(self) -> HeatmapNetwork:
        return self.selector.module if isinstance(self.selector, FusedStudent) else self.selector

    def _heads(self, levels: list[Tensor]) -> tuple[Floats, Floats]:
        """Return (batch, heads, keypoints, y, x) logits, and (batch, keypoints) hidden logits."""
        from regpose.methods.pose.detection.network import run_heads

        return run_heads([each for each in (self._module, self.supervised) if each], levels)

    def _candidates(
        self,
        views: Sequence[View],
        logits: Floats,
        hidden_logits: Floats,
        parameters: DetectionParameters,
        least_maps: Floats | None = None,
    ) -> Candidates:
        peaks = find_peaks(logits, parameters.candidates, parameters.peak_radius_px)
        least = peaks.mass
        if least_maps is not None:
            flat = least_maps.reshape(*least_maps.shape[:2], -1)
            least = np.take_along_axis(flat, peaks.cells, 2).astype(float)
        points = [view.to_image(each) for view, each in zip(views, peaks.points, strict=True)]
        p_visible = expit(peaks.log_total - hidden_logits)
        return Candidates(np.array(points), peaks.mass, least, peaks.width, p_visible)


def _p_visible(heatmaps: Heatmaps) -> Floats:
    logits = heatmaps.logits[0].astype(float)  # SciPy's logsumexp is slow on small maps.
    top = logits.max((1, 2))
    log_total = top + np.log(np.exp(logits - top[:, None, None]).sum((1, 2)))
    log_odds = log_total - heatmaps.hidden_logits
    return expit(log_odds)[heatmaps.order]
