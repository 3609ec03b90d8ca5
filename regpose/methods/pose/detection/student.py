"""The student: a small U-Net that learns from the selector's answers, and then tracks video."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import torch
from torch import Tensor, nn
from torch.nn.utils import fuse_conv_bn_eval

from regpose.methods.pose.detection.network import HeatmapNetwork, coordinates, doubled
from regpose.nn.module import pointwise

_STRIDE = 16  # of the coarse level


class Student(HeatmapNetwork):
    """It trains with batch norm, which `fused` then folds into the convolutions.

    Once fused, it runs on ONNX Runtime wherever it is on a CPU.
    """

    def __init__(
        self,
        outputs: int,
        *,
        colour: bool,
        widths: Sequence[int] = (16, 32, 48),
        batch_norm: bool = False,
    ) -> None:
        super().__init__()
        self.shape = {"outputs": outputs, "colour": colour, "widths": list(widths)}
        fine, middle, coarse = widths
        self.is_fused = not batch_norm

        def layer(inputs: int, width: int, stride: int = 1, dilation: int = 1) -> nn.Sequential:
            return normed(nn.Conv2d(inputs, width, 3, stride, dilation, dilation))

        def normed(conv: nn.Conv2d) -> nn.Sequential:
            norm = nn.BatchNorm2d(conv.out_channels) if batch_norm else nn.Identity()
            return nn.Sequential(conv, norm, nn.ReLU(inplace=True))

        self.fine = nn.Sequential(
            normed(nn.Conv2d(3 if colour else 1, fine, 7, 4, 3)), layer(fine, fine)
        )
        self.middle = nn.Sequential(layer(fine, middle, 2), layer(middle, middle))
        self.coarse = layer(middle, coarse, 2)
        self.place = pointwise(2, coarse)
        self.context = nn.ModuleList(layer(coarse, coarse, 1, each) for each in (1, 2, 1))
        self.narrow = pointwise(coarse, middle)
        self.merge_middle = layer(middle, middle)
        self.hint = pointwise(middle, fine + outputs)
        self.merge_fine = layer(fine, fine)
        self.maps = pointwise(fine, outputs)
        self.absent = nn.Parameter(torch.full((outputs,), 2.0))

    def forward(self, levels: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        images = _standardised(levels[0])
        inputs = images, _cell_places(*images.shape[-2:], images.device)
        on_onnx = images.is_cpu and not torch.is_grad_enabled() and self.is_fused
        maps = self._on_onnx(*inputs) if on_onnx else self.heatmaps(*inputs)
        return maps, 2 * self.absent.expand(len(maps), -1)

    def heatmaps(self, images: Tensor, places: Tensor) -> Tensor:
        fine = self.fine(images)
        middle = self.middle(fine)
        coarse = self.coarse(middle) + self.place(places)
        for layer in self.context:
            coarse = coarse + layer(coarse)
        middle = self.merge_middle(middle + doubled(self.narrow(coarse)))
        both = doubled(self.hint(middle))
        width = self.shape["widths"][0]
        hint, rough = both.narrow(1, 0, width), both.narrow(1, width, self.shape["outputs"])
        return self.maps(self.merge_fine(fine + hint)) + rough

    @cached_property
    def _on_onnx(self) -> Callable[..., Tensor]:
        from regpose.nn.onnx_runtime import OnnxNetwork

        return OnnxNetwork(_Heatmaps(self))

    def fused(self) -> "Student":
        """Fold batch norm into the convolutions, in place."""
        for layer in self.eval().modules():
            if isinstance(layer, nn.Sequential) and isinstance(layer[1], nn.BatchNorm2d):
                layer[0], layer[1] = fuse_conv_bn_eval(layer[0], layer[1]), nn.Identity()  # type: ignore[type-var]
        self.is_fused = True
        return self


class _Heatmaps(nn.Module):
    """The student's layers alone, for tracing."""

    def __init__(self, student: Student) -> None:
        super().__init__()
        self.student = student

    def forward(self, images: Tensor, places: Tensor) -> Tensor:
        return self.student.heatmaps(images, places)


@lru_cache(maxsize=16)
def _cell_places(height: int, width: int, device: torch.device) -> Tensor:
    return coordinates(torch.empty(height // _STRIDE, width // _STRIDE, device=device))


def _standardised(images: Tensor) -> Tensor:
    """Cancel each view's brightness and contrast, which vary between sessions."""
    sample = images[..., ::4, ::4]
    mean = sample.mean((1, 2, 3), keepdim=True)
    spread = (sample - mean).abs()
    scaled = (images - mean) / (spread.mean((1, 2, 3), keepdim=True) + 0.02)
    return scaled.contiguous(memory_format=torch.channels_last)
