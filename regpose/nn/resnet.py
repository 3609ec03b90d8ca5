"""A frozen ImageNet ResNet-18, whose features locate edges and textures."""

from collections.abc import Mapping

from torch import Tensor, nn
from torch.nn import functional

from regpose.nn.module import Backbone, best_layout

WIDTHS = (64, 128, 256)
"""Channels at strides 4, 8 and 16."""

IMAGENET_MEAN, IMAGENET_STD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
_GREY_MEAN, _GREY_STD = 0.449, 0.226


class _Block(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        stride = 1 if inputs == outputs else 2
        self.conv1 = nn.Conv2d(inputs, outputs, 3, stride, 1)
        self.conv2 = nn.Conv2d(outputs, outputs, 3, 1, 1)
        self.downsample = nn.Identity() if stride == 1 else nn.Conv2d(inputs, outputs, 1, stride)

    def forward(self, x: Tensor) -> Tensor:
        return self.conv2(self.conv1(x).relu_()).add_(self.downsample(x)).relu_()


class ResNet(Backbone):
    """ResNet-18's first three stages, with batch norm folded into the weights.

    Written out because torchvision's takes seconds to import, and would still need the folding.
    """

    def __init__(self, *, colour: bool = False) -> None:
        super().__init__()
        self.shape = {"colour": colour}
        self.conv1 = nn.Conv2d(3 if colour else 1, 64, 7, 2, 3)
        self.layer1, self.layer2, self.layer3 = (
            nn.Sequential(_Block(inputs, outputs), _Block(outputs, outputs))
            for inputs, outputs in zip((64, *WIDTHS), WIDTHS, strict=False)
        )
        self.requires_grad_(False)

    def forward(self, images: Tensor) -> list[Tensor]:
        """Return features at strides 4, 8 and 16 of (batch, 1 or 3, y, x) images in 0..1."""
        x = self.conv1((images - _GREY_MEAN) / _GREY_STD)
        x = x.contiguous(memory_format=best_layout(x.device))
        fine = self.layer1(functional.max_pool2d(x, 3, 2, 1).relu_())
        middle = self.layer2(fine)
        return [fine, middle, self.layer3(middle)]

    def load_pretrained(self, weights: Mapping[str, Tensor]) -> None:
        """Load weights under the usual ResNet names."""
        folded = {}
        for name, layer in self.named_modules():
            if not isinstance(layer, nn.Conv2d):
                continue
            shortcut = name.endswith("downsample")
            conv = f"{name}.0" if shortcut else name
            norm = f"{name}.1" if shortcut else name.replace("conv", "bn")
            gain = weights[f"{norm}.weight"] / (weights[f"{norm}.running_var"] + 1e-5).sqrt()
            kernel = weights[f"{conv}.weight"] * gain[:, None, None, None]
            bias = weights[f"{norm}.bias"] - weights[f"{norm}.running_mean"] * gain
            folded[f"{name}.weight"] = kernel.sum(1, True) if layer.in_channels == 1 else kernel
            folded[f"{name}.bias"] = bias
        self.load_state_dict(folded)
