"""The selector: a shallow network that weighs its input channels into one map for each output."""

from collections import Counter
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from regpose.methods.pose.selector.channels import TEMPLATE_CELLS, channel_layout, input_channels
from regpose.nn.backbone import Backbone
from regpose.nn.module import Network

_WIDE, _NARROW = 48, 32


class Selector(Network):
    """Gives, for each output, a score for every cell of a view and one for "not there".

    A selector that `knows_place` also sees where in the view each cell is, which tells a left paw
    from a right one when the view is aligned with the body.
    """

    templates: Tensor
    shift: Tensor
    gain: Tensor

    def __init__(self, outputs: int, *, backbone: bool, knows_place: bool) -> None:
        super().__init__()
        self.knows_place = knows_place
        self.shape = {"outputs": outputs, "backbone": backbone, "knows_place": knows_place}
        templates = outputs if knows_place else 0
        self.layout = channel_layout(templates, backbone=backbone)
        self._counts = [sum(level.values()) for level in self.layout]
        self.register_buffer("templates", torch.zeros(templates, 1, TEMPLATE_CELLS, TEMPLATE_CELLS))
        self.register_buffer("shift", torch.zeros(sum(self._counts)))
        self.register_buffer("gain", torch.ones(sum(self._counts)))
        widths = zip(self._counts, (_NARROW, _WIDE, _WIDE), strict=True)
        self.weigh = nn.ModuleList(_pointwise(count, width) for count, width in widths)
        self.place = _pointwise(2, _WIDE)
        self.context = nn.Conv2d(_WIDE, _WIDE, 3, padding=2, dilation=2)
        self.middle = nn.Conv2d(_WIDE, _WIDE, 3, padding=1)
        self.narrow = _pointwise(_WIDE, _NARROW + outputs)
        self.fine = nn.Conv2d(_NARROW, _NARROW, 3, padding=1)
        self.maps = _pointwise(_NARROW, outputs)
        self.absent = nn.Parameter(torch.full((outputs,), 2.0))

    def initialise(self, generator: torch.Generator) -> None:
        """Draw the weights from `generator`, leaving torch's global one to the caller."""
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d) and layer.bias is not None:
                bound = layer.weight[0].numel() ** -0.5
                nn.init.uniform_(layer.weight, -bound, bound, generator)
                nn.init.zeros_(layer.bias)

    def channels(self, images: Tensor, backbone: Backbone | None) -> list[Tensor]:
        return self.standardised(input_channels(images, self.templates, backbone))

    def standardise_like(self, levels: Sequence[Tensor]) -> None:
        """Give these examples' channels a mean of 0 and, unless nearly dead, a spread of 1."""
        self.shift.copy_(torch.cat([level.mean((0, 2, 3)) for level in levels]))
        stds = torch.cat([level.std((0, 2, 3)) for level in levels])
        groups = stds.split([count for level in self.layout for count in level.values()])
        self.gain.copy_(torch.cat([1 / (each + 0.2 * each.mean() + 1e-4) for each in groups]))

    def standardised(self, levels: Sequence[Tensor]) -> list[Tensor]:
        shifts, gains = (
            each[:, None, None].split(self._counts) for each in (self.shift, self.gain)
        )
        return [
            x.sub_(shift).mul_(gain) for x, shift, gain in zip(levels, shifts, gains, strict=True)
        ]

    def forward(self, levels: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        """Logits: (batch, outputs, y, x) for the cells, and (batch, outputs) for "not there"."""
        fine, middle, coarse = (layer(x) for layer, x in zip(self.weigh, levels, strict=True))
        if self.knows_place:
            y, x = (torch.linspace(-3, 3, n, device=coarse.device) for n in coarse.shape[-2:])
            coarse = coarse + self.place(torch.stack(torch.meshgrid(x, y, indexing="xy"))[None])
        coarse = coarse.relu()
        coarse = coarse + self.context(coarse).relu()
        middle = self.middle((middle + _doubled(coarse)).relu()).relu()
        hint, rough = _doubled(self.narrow(middle)).split([_NARROW, len(self.absent)], 1)
        maps = self.maps(self.fine((fine + hint).relu()).relu()) + rough
        return maps, 2 * self.absent.expand(len(maps), -1)

    def channel_weights(self, levels: Sequence[Tensor]) -> dict[str, float]:
        """Each detector's share of the signal that enters the network, on these examples."""
        energy: Counter[str] = Counter()
        for names, layer, level in zip(self.layout, self.weigh, levels, strict=True):
            counts = list(names.values())
            kernels = layer.get_parameter("weight").detach().split(counts, 1)
            for name, inputs, kernel in zip(names, level.split(counts, 1), kernels, strict=True):
                energy[name] += functional.conv2d(inputs, kernel).var().item()  # type: ignore[assignment]
        total = sum(value**0.5 for value in energy.values()) or 1.0
        return {name: value**0.5 / total for name, value in energy.most_common()}


def _doubled(x: Tensor) -> Tensor:
    return functional.interpolate(x, scale_factor=2, mode="bilinear")


def _pointwise(inputs: int, outputs: int) -> nn.Conv2d:
    """A 1 × 1 kernel is the same dilated, but torch then runs one routine on any number of threads.

    Otherwise it rounds differently on one, and a worker's tracks part from the local run's.
    """
    return nn.Conv2d(inputs, outputs, 1, dilation=2)
