"""The student: a small U-Net that learns from a selector's answers, and then tracks video."""

from collections.abc import Sequence
from copy import deepcopy
from functools import lru_cache

import torch
from torch import Tensor, nn
from torch.nn.utils import fuse_conv_bn_eval

from regpose.methods.pose.detection.fused_student import (
    COARSE_STRIDE,
    CONTEXT_DILATIONS,
    LEAST_SPREAD,
    SAMPLED,
    USUAL_MEAN,
    USUAL_SPREAD,
    FusedStudent,
)
from regpose.methods.pose.detection.network import HeatmapNetwork, coordinates, upsample
from regpose.nn.module import BatchNorm, best_layout, pointwise


class Student(HeatmapNetwork):
    """It trains with batch norm, which `fused` then folds into the convolutions.

    An `aligned` student takes views of one animal. It cancels their brightness and contrast, and
    sees each cell's position. Any other answers alike for a frame and for a part of it.
    """

    def __init__(
        self,
        outputs: int,
        *,
        colour: bool,
        widths: Sequence[int] = (16, 32, 48),
        aligned: bool = True,
        batch_norm: bool = False,
    ) -> None:
        super().__init__()
        self.shape = {"outputs": outputs, "colour": colour, "widths": list(widths)}
        self.shape |= {"aligned": aligned}
        fine, middle, coarse = widths

        def layer(inputs: int, width: int, stride: int = 1, dilation: int = 1) -> nn.Sequential:
            return normed(nn.Conv2d(inputs, width, 3, stride, dilation, dilation))

        def normed(conv: nn.Conv2d) -> nn.Sequential:
            norm = BatchNorm(conv.out_channels) if batch_norm else nn.Identity()
            return nn.Sequential(conv, norm, nn.ReLU(inplace=True))

        self.fine = nn.Sequential(
            normed(nn.Conv2d(3 if colour else 1, fine, 7, 4, 3)), layer(fine, fine)
        )
        self.middle = nn.Sequential(layer(fine, middle, 2), layer(middle, middle))
        self.coarse = layer(middle, coarse, 2)
        self.place = pointwise(2, coarse) if aligned else None
        self.context = nn.ModuleList(layer(coarse, coarse, 1, each) for each in CONTEXT_DILATIONS)
        self.narrow = pointwise(coarse, middle)
        self.merge_middle = layer(middle, middle)
        self.hint = pointwise(middle, fine + outputs)
        self.merge_fine = layer(fine, fine)
        self.maps = pointwise(fine, outputs)
        self.absent = nn.Parameter(torch.full((outputs,), 2.0))

    def forward(self, levels: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        images = _standardise(levels[0]) if self.place else (levels[0] - USUAL_MEAN) / USUAL_SPREAD
        fine = self.fine(images.contiguous(memory_format=best_layout(images.device)))
        middle = self.middle(fine)
        coarse = self.coarse(middle)
        if self.place:
            coarse = coarse + self.place(_cell_places(*images.shape[-2:], images.device))
        for layer in self.context:
            coarse = coarse + layer(coarse)
        middle = self.merge_middle(middle + upsample(self.narrow(coarse)))
        widths = self.shape["widths"][0], self.shape["outputs"]
        hint, rough = upsample(self.hint(middle)).split(list(widths), 1)
        maps = self.maps(self.merge_fine(fine + hint)) + rough
        return maps, 2 * self.absent.expand(len(maps), -1)

    def fused(self) -> FusedStudent:
        """Return a copy for tracking, on the same device."""
        copy = deepcopy(self).cpu().eval()
        for layer in copy.modules():
            if isinstance(layer, nn.Sequential) and isinstance(layer[1], nn.BatchNorm2d):
                layer[0], layer[1] = fuse_conv_bn_eval(layer[0], layer[1]), nn.Identity()  # type: ignore[type-var]
        weights = {name: each.contiguous().numpy() for name, each in copy.state_dict().items()}
        return FusedStudent(self.shape, weights, None if self.device.type == "cpu" else self.device)


@lru_cache(maxsize=16)
def _cell_places(height: int, width: int, device: torch.device) -> Tensor:
    return coordinates(torch.empty(height // COARSE_STRIDE, width // COARSE_STRIDE, device=device))


def _standardise(images: Tensor) -> Tensor:
    """Cancel each view's brightness and contrast, which vary between sessions."""
    sample = images[..., ::SAMPLED, ::SAMPLED]
    mean = sample.mean((1, 2, 3), keepdim=True)
    spread = (sample - mean).abs()
    return (images - mean) / (spread.mean((1, 2, 3), keepdim=True) + LEAST_SPREAD)
