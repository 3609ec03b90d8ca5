"""The selector: a shallow network that weighs its input channels into one heatmap per output."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from regpose.core.frames import Image
from regpose.core.geometry import Floats
from regpose.imaging.preprocessing import WHITE
from regpose.methods.pose.detection.backbones import Backbones
from regpose.methods.pose.detection.channels import (
    DINOV2,
    RESNET,
    TEMPLATE_CELLS,
    channel_layout,
    input_channels,
)
from regpose.nn.module import Network, best_layout, pointwise

_WIDE, _NARROW = 48, 32
# Principal components kept at each level. Fewer channels train faster and take less memory.
_COMPONENTS = {(0, RESNET): 28, (1, RESNET): 48, (2, RESNET): 48, (2, DINOV2): 192}
_PCA_SAMPLES = 9000


class HeatmapNetwork(Network):
    """Gives, for each output, a logit for every cell of a view and one for "not visible"."""

    def channels(self, images: Tensor, backbones: Backbones) -> list[Tensor]:
        """Return the input of `forward` for (batch, 1 or 3, y, x) images in 0..1."""
        return [images]

    @torch.no_grad()
    def channels_of(self, crops: Sequence[Image], backbones: Backbones) -> list[Tensor]:
        """Like `channels`, for (y, x, channels) crops in 0..255."""
        return self.channels(as_batch(crops, self.device).float() / WHITE, backbones)


class Selector(HeatmapNetwork):
    """A trainable head on frozen features.

    With `knows_place` it also sees each cell's position in the view, which tells a left paw from a
    right one when the view is aligned with the body. With `reduced` it projects the backbones'
    features onto their whitened principal components.
    """

    templates: Tensor
    shift: Tensor
    gain: Tensor

    def __init__(
        self,
        outputs: int,
        *,
        backbone: bool,
        knows_place: bool,
        dinov2: bool = False,
        reduced: bool = False,
    ) -> None:
        super().__init__()
        self.shape = {"outputs": outputs, "backbone": backbone, "knows_place": knows_place}
        self.shape |= {"dinov2": dinov2, "reduced": reduced}
        templates = outputs if knows_place else 0
        self._sources = channel_layout(templates, backbone=backbone, with_dinov2=dinov2)
        self._counts = [sum(level.values()) for level in self._sources]
        self.register_buffer("templates", torch.zeros(templates, 1, TEMPLATE_CELLS, TEMPLATE_CELLS))
        self.register_buffer("shift", torch.zeros(sum(self._counts)))
        self.register_buffer("gain", torch.ones(sum(self._counts)))
        self.layout = [dict(level) for level in self._sources]
        for (level, name), kept in _COMPONENTS.items():
            if reduced and (count := self._sources[level].get(name)):
                self.register_buffer(_projection(level, name), torch.zeros(kept, count, 1, 1))
                self.layout[level][name] = kept
        widths = zip(self.layout, (_NARROW, _WIDE, _WIDE), strict=True)
        self.weigh = nn.ModuleList(pointwise(sum(each.values()), width) for each, width in widths)
        self.place = pointwise(2, _WIDE)
        self.context = nn.Conv2d(_WIDE, _WIDE, 3, padding=2, dilation=2)
        self.middle = nn.Conv2d(_WIDE, _WIDE, 3, padding=1)
        self.narrow = pointwise(_WIDE, _NARROW + outputs)
        self.fine = nn.Conv2d(_NARROW, _NARROW, 3, padding=1)
        self.maps = pointwise(_NARROW, outputs)
        self.absent = nn.Parameter(torch.full((outputs,), 2.0))

    def channels(self, images: Tensor, backbones: Backbones) -> list[Tensor]:
        return self.normalised(input_channels(images, self.templates, backbones))

    def fit_normalisation(self, levels: Sequence[Tensor]) -> None:
        """Set the standardisation and the projections from the raw channels of some examples."""
        self.shift.copy_(torch.cat([level.mean((0, 2, 3)) for level in levels]))
        stds = torch.cat([level.std((0, 2, 3)) for level in levels])
        groups = stds.split([count for level in self._sources for count in level.values()])
        self.gain.copy_(torch.cat([1 / (each + 0.2 * each.mean() + 1e-4) for each in groups]))
        for level, x in enumerate(self._standardise([each.clone() for each in levels])):
            for part, projection in self._parts(level, x):
                if projection is not None:
                    projection.copy_(_whitening(part, len(projection)))

    def normalised(self, levels: Sequence[Tensor]) -> list[Tensor]:
        """Standardise raw channels in place, and project them."""
        levels = self._standardise(levels)
        if not self.shape["reduced"]:
            return levels
        projected = (
            [x if onto is None else functional.conv2d(x, onto, dilation=2) for x, onto in parts]
            for parts in map(self._parts, range(len(levels)), levels)
        )
        layout = best_layout(levels[0].device)
        return [torch.cat([x.contiguous(memory_format=layout) for x in xs], 1) for xs in projected]

    def forward(self, levels: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        """Logits: (batch, outputs, y, x) for the cells, (batch, outputs) for "not visible"."""
        fine, middle, coarse = (layer(x) for layer, x in zip(self.weigh, levels, strict=True))
        if self.shape["knows_place"]:
            coarse = coarse + self.place(coordinates(coarse))
        coarse = coarse.relu()
        coarse = coarse + self.context(coarse).relu()
        middle = self.middle((middle + upsample(coarse)).relu()).relu()
        hint, rough = upsample(self.narrow(middle)).split([_NARROW, len(self.absent)], 1)
        maps = self.maps(self.fine((fine + hint).relu()).relu()) + rough
        return maps, 2 * self.absent.expand(len(maps), -1)

    def without_dinov2(self) -> "Selector":
        """Return a copy that takes the same channels, less DINOv2's."""
        copy = Selector(**self.shape | {"dinov2": False})
        state = self.state_dict()
        for name, target in copy.state_dict().items():
            target.copy_(state[name][tuple(map(slice, target.shape))])
        return copy.on(self.device)

    def channel_weights(self, levels: Sequence[Tensor]) -> dict[str, float]:
        """Return each source's share of the signal that enters the network, on these examples."""
        energy: Counter[str] = Counter()
        for names, layer, level in zip(self.layout, self.weigh, levels, strict=True):
            counts = list(names.values())
            kernels = layer.get_parameter("weight").detach().split(counts, 1)
            for name, inputs, kernel in zip(names, level.split(counts, 1), kernels, strict=True):
                energy[name] += functional.conv2d(inputs, kernel).var().item()  # type: ignore[assignment]
        total = sum(value**0.5 for value in energy.values()) or 1.0
        return {name: value**0.5 / total for name, value in energy.most_common()}

    def _standardise(self, levels: Sequence[Tensor]) -> list[Tensor]:
        shifts, gains = (x[:, None, None].split(self._counts) for x in (self.shift, self.gain))
        return [x.sub_(a).mul_(b) for x, a, b in zip(levels, shifts, gains, strict=True)]

    def _parts(self, level: int, x: Tensor) -> Iterator[tuple[Tensor, Tensor | None]]:
        """Yield each source's channels of one level, with their projection if they have one."""
        sources = self._sources[level]
        for name, part in zip(sources, x.split(list(sources.values()), 1), strict=True):
            yield part, self._buffers.get(_projection(level, name))


@torch.no_grad()
def run_heads(heads: Sequence[HeatmapNetwork], levels: Sequence[Tensor]) -> tuple[Floats, Floats]:
    """Return (batch, heads, outputs, y, x) logits, and the first head's for "not visible"."""
    outputs = [head(levels) for head in heads]
    maps, hidden = torch.stack([each[0] for each in outputs], 1), outputs[0][1]
    if maps.is_cpu:
        return maps.numpy(), hidden.numpy()
    # One copy, since the host waits for the device at each.
    both = torch.cat([hidden, maps.flatten(1)], 1).cpu().numpy()
    return both[:, hidden.shape[1] :].reshape(maps.shape), both[:, : hidden.shape[1]]


def as_batch(images: Sequence[Image], device: torch.device) -> Tensor:
    """Return (y, x, channels) images as one (batch, channels, y, x) tensor."""
    return torch.from_numpy(np.stack(images)).to(device).permute(0, 3, 1, 2)


def upsample(x: Tensor) -> Tensor:
    """Upsample (batch, channels, y, x) to twice its size, bilinearly."""
    return functional.interpolate(x, scale_factor=2, mode="bilinear")


def coordinates(like: Tensor) -> Tensor:
    """Return (1, 2, y, x) channels that give each cell's position."""
    y, x = (torch.linspace(-3, 3, n, device=like.device) for n in like.shape[-2:])
    return torch.stack(torch.meshgrid(x, y, indexing="xy"))[None]


def _projection(level: int, name: str) -> str:
    return f"projection_{level}_{name.split()[0].lower()}"


def _whitening(channels: Tensor, count: int) -> Tensor:
    """Return 1 × 1 kernels that give the leading principal components, each with variance 1."""
    samples = channels.permute(0, 2, 3, 1).flatten(0, 2)
    samples = samples[:: len(samples) // _PCA_SAMPLES | 1].cpu()
    variances, axes = torch.linalg.eigh(samples.T @ samples / len(samples))
    variances, axes = variances[-count:], axes[:, -count:]
    # The floor keeps directions that a few plain images never excite from being blown up.
    return (axes / (variances + 0.01 * variances.mean() + 1e-6).sqrt()).T[..., None, None]
