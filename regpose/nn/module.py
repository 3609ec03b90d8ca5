"""What all of regpose's networks share."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import cache, cached_property
from typing import Any, Self

import torch
from numpy.typing import NDArray
from torch import Tensor, nn


class Network(nn.Module):
    """A module that records its constructor's arguments as `shape`, so that it can be stored."""

    shape: dict[str, Any] = {}  # noqa: RUF012
    """The constructor's arguments, which a stored model keeps."""
    stored_type = torch.float

    @classmethod
    def empty(cls, **shape: Any) -> Self:
        """Build the network without initialising weights that are about to be loaded."""
        with torch.device("meta"):
            network = cls(**shape)
        # `to_empty` would do the same, but it takes most of a second to import SymPy.
        state = {k: torch.empty(v.shape, dtype=v.dtype) for k, v in network.state_dict().items()}
        network.load_state_dict(state, assign=True)
        return network

    @classmethod
    def with_weights(cls, shape: Mapping[str, Any], weights: Mapping[str, NDArray[Any]]) -> Self:
        """Build the network with a copy of these weights."""
        network = cls.empty(**shape)
        network.load_state_dict({name: torch.from_numpy(each) for name, each in weights.items()})
        return network

    def stored_weights(self) -> dict[str, NDArray[Any]]:
        """Return the weights as a stored model keeps them."""
        return {k: v.to("cpu", self.stored_type).numpy() for k, v in self.state_dict().items()}

    @property
    def device(self) -> torch.device:
        """The device that holds the weights."""
        return next(self.parameters()).device

    def on(self, device: torch.device) -> Self:
        """Move to the device in evaluation mode, with the memory layout that convolves fastest."""
        self.to(device, memory_format=best_layout(device))  # type: ignore[call-overload]
        return self.eval()

    def initialise(self, seed: int) -> Self:
        """Draw the convolutions' weights from a generator of their own, not torch's global one."""
        generator = torch.Generator().manual_seed(seed)
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d):
                bound = layer.weight[0].numel() ** -0.5
                nn.init.uniform_(layer.weight, -bound, bound, generator)
                if layer.bias is not None:
                    nn.init.zeros_(layer.bias)
        return self


class BatchNorm(nn.BatchNorm2d):
    """Batch norm whose input is in a memory layout that its device can train in."""

    def forward(self, input: Tensor) -> Tensor:
        is_safe = best_layout(input.device) == torch.channels_last
        return super().forward(input if is_safe else input.contiguous())


def best_layout(device: torch.device) -> torch.memory_format:
    """Return channels last, which convolves fastest, except on Apple's GPUs.

    There, batch norm's gradients are silently wrong in that layout (pytorch/pytorch#175189).
    """
    return torch.contiguous_format if device.type == "mps" else torch.channels_last


class Backbone(Network):
    """A frozen, pretrained network that turns crops into features."""

    def features(self, images: Tensor) -> Sequence[Tensor]:
        """Return (batch, channels, y, x) feature maps of (batch, 1 or 3, y, x) images in 0..1.

        On a CPU that has instructions for bfloat16, they are computed in that, which is two to
        three times as fast.
        """
        if not (images.is_cpu and _cpu_has_bfloat16()):
            return self(images)
        with torch.autocast("cpu", torch.bfloat16):
            return [level.float() for level in self._in_bfloat16(images)]

    @cached_property
    def _in_bfloat16(self) -> Self:
        layers = (each for each in self.modules() if isinstance(each, nn.Conv2d | nn.Linear))
        weights = (each for layer in layers for each in layer.parameters())
        return deepcopy(self, {id(x): nn.Parameter(x.bfloat16(), False) for x in weights})


@cache
def _cpu_has_bfloat16() -> bool:
    # torch has no public test in all the versions that we support. Emulation would be far slower.
    return torch.backends.mkldnn.is_available() and bool(
        getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    )


def pointwise(inputs: int, outputs: int) -> nn.Conv2d:
    """Return a 1 × 1 convolution that rounds alike on any number of threads.

    Dilation does not change a 1 × 1 kernel, but stops torch from switching routine on one thread,
    which would make a worker's tracks differ from a local run's.
    """
    return nn.Conv2d(inputs, outputs, 1, dilation=2)
