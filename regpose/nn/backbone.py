"""The frozen ImageNet ResNet-18 whose features are the selector's strongest channels."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn
from torch.nn import functional

from regpose.errors import RegposeError, warn
from regpose.nn.module import Network
from regpose.nn.weights import weights_file

WIDTHS = (64, 128, 256)
"""Channels at strides 4, 8 and 16."""

_IMAGENET_MEAN, _IMAGENET_STD = 0.449, 0.226


class _Block(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        stride = 1 if inputs == outputs else 2
        self.conv1 = nn.Conv2d(inputs, outputs, 3, stride, 1)
        self.conv2 = nn.Conv2d(outputs, outputs, 3, 1, 1)
        self.downsample = nn.Identity() if stride == 1 else nn.Conv2d(inputs, outputs, 1, stride)

    def forward(self, x: Tensor) -> Tensor:
        return self.conv2(self.conv1(x).relu_()).add_(self.downsample(x)).relu_()


class Backbone(Network):
    """ResNet-18's first three stages for grey input, with batch norm folded into the weights.

    Written out because torchvision's takes seconds to import, and would still need the folding.
    """

    def __init__(self) -> None:
        super().__init__()
        self.conv1 = nn.Conv2d(1, 64, 7, 2, 3)
        self.layer1, self.layer2, self.layer3 = (
            nn.Sequential(_Block(inputs, outputs), _Block(outputs, outputs))
            for inputs, outputs in zip((64, *WIDTHS), WIDTHS, strict=False)
        )
        self.requires_grad_(False)

    def forward(self, images: Tensor) -> list[Tensor]:
        """Features at strides 4, 8 and 16 of (batch, 1, y, x) images in 0..1."""
        x = self.conv1((images - _IMAGENET_MEAN) / _IMAGENET_STD)
        x = x.contiguous(memory_format=torch.channels_last)
        fine = self.layer1(functional.max_pool2d(x, 3, 2, 1).relu_())
        middle = self.layer2(fine)
        return [fine, middle, self.layer3(middle)]


def load_backbone(source: str | None) -> Backbone | None:
    """The backbone from a file or from Hugging Face; None, with a warning, when offline."""
    if source is None:
        return None
    if (path := weights_file(source)) is None:
        warn(
            f"The backbone {source} could not be downloaded, so the selector runs on its classical "
            "channels alone, which is less accurate. On a machine with no network, copy "
            f"model.safetensors from huggingface.co/{source} and set `backbone` to its path."
        )
        return None
    from safetensors import SafetensorError
    from safetensors.torch import load_file

    backbone = Backbone()
    try:
        backbone.load_state_dict(_folded(load_file(path), backbone))
    except (SafetensorError, KeyError, RuntimeError, OSError) as error:
        raise RegposeError(
            f"{path}: these are not ResNet-18 weights in safetensors format. Set `backbone` to the "
            "model.safetensors of huggingface.co/timm/resnet18.a1_in1k, or remove the setting."
        ) from error
    return backbone


def _folded(weights: Mapping[str, Tensor], backbone: Backbone) -> dict[str, Tensor]:
    """Our weights from the usual ResNet names, each batch norm folded into its convolution."""
    folded = {}
    for name, layer in backbone.named_modules():
        if not isinstance(layer, nn.Conv2d):
            continue
        shortcut = name.endswith("downsample")
        conv, norm = (f"{name}.0", f"{name}.1") if shortcut else (name, name.replace("conv", "bn"))
        gain = weights[f"{norm}.weight"] / (weights[f"{norm}.running_var"] + 1e-5).sqrt()
        kernel = weights[f"{conv}.weight"] * gain[:, None, None, None]
        folded[f"{name}.weight"] = kernel.sum(1, keepdim=True) if name == "conv1" else kernel
        folded[f"{name}.bias"] = weights[f"{norm}.bias"] - weights[f"{norm}.running_mean"] * gain
    return folded
