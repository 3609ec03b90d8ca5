"""The student: a small U-Net that learns from the selector's answers, and then tracks video."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils import fuse_conv_bn_eval

from regpose.core.frames import Image
from regpose.core.geometry import Floats
from regpose.imaging.preprocessing import WHITE
from regpose.methods.pose.detection.network import HeatmapNetwork, coordinates, upsample
from regpose.nn.module import BatchNorm, best_layout, pointwise

_STRIDE = 16  # of the coarse level
_SAMPLED = 4  # pixels between those from which a view's brightness and contrast are measured
_LEAST_SPREAD = 0.02  # of white, so that the noise in a blank view is not amplified
_CPU = torch.device("cpu")


class Student(HeatmapNetwork):
    """It trains with batch norm, which `fused` then folds into the convolutions.

    Once fused, it can run on ONNX Runtime.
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
        self.place = pointwise(2, coarse)
        self.context = nn.ModuleList(layer(coarse, coarse, 1, each) for each in (1, 2, 1))
        self.narrow = pointwise(coarse, middle)
        self.merge_middle = layer(middle, middle)
        self.hint = pointwise(middle, fine + outputs)
        self.merge_fine = layer(fine, fine)
        self.maps = pointwise(fine, outputs)
        self.absent = nn.Parameter(torch.full((outputs,), 2.0))

    def forward(self, levels: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        images = _standardise(levels[0])
        maps = self.heatmaps(images, _cell_places(*images.shape[-2:], images.device))
        return maps, 2 * self.absent.expand(len(maps), -1)

    def run_on_onnx(self, crops: Sequence[Image]) -> tuple[Floats, Floats]:
        """Return what `forward` would, for (y, x, channels) crops in 0..255, without torch.

        On a CPU, torch's overhead for one small crop is as large as the network's own work.
        """
        network, hidden = self._on_onnx
        height, width, channels = crops[0].shape
        images = np.empty((len(crops), channels, height, width), np.float32)
        for image, crop in zip(images, crops, strict=True):
            sample = crop[::_SAMPLED, ::_SAMPLED].astype(np.float32).ravel()
            mean = np.float32(sample.sum() / sample.size)
            spread = np.abs(sample - mean).sum() / sample.size + _LEAST_SPREAD * WHITE
            np.subtract(crop.transpose(2, 0, 1), mean, out=image)
            image *= np.float32(1 / spread)
        maps = network(images, _cell_places(height, width, _CPU).numpy())
        return maps, hidden.repeat(len(maps), 0)

    def heatmaps(self, images: Tensor, places: Tensor) -> Tensor:
        fine = self.fine(images)
        middle = self.middle(fine)
        coarse = self.coarse(middle) + self.place(places)
        for layer in self.context:
            coarse = coarse + layer(coarse)
        middle = self.merge_middle(middle + upsample(self.narrow(coarse)))
        both = upsample(self.hint(middle))
        width = self.shape["widths"][0]
        hint, rough = both.narrow(1, 0, width), both.narrow(1, width, self.shape["outputs"])
        return self.maps(self.merge_fine(fine + hint)) + rough

    @cached_property
    def _on_onnx(self) -> tuple[Callable[..., Floats], Floats]:
        from regpose.nn.onnx_runtime import OnnxNetwork

        return OnnxNetwork(_Heatmaps(self)), 2 * self.absent.detach().numpy()[None]

    def fused(self) -> "Student":
        """Fold batch norm into the convolutions, in place."""
        for layer in self.eval().modules():
            if isinstance(layer, nn.Sequential) and isinstance(layer[1], nn.BatchNorm2d):
                layer[0], layer[1] = fuse_conv_bn_eval(layer[0], layer[1]), nn.Identity()  # type: ignore[type-var]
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


def _standardise(images: Tensor) -> Tensor:
    """Cancel each view's brightness and contrast, which vary between sessions."""
    sample = images[..., ::_SAMPLED, ::_SAMPLED]
    mean = sample.mean((1, 2, 3), keepdim=True)
    spread = (sample - mean).abs()
    scaled = (images - mean) / (spread.mean((1, 2, 3), keepdim=True) + _LEAST_SPREAD)
    return scaled.contiguous(memory_format=best_layout(images.device))
