"""What all of regpose's networks share."""

from typing import Any, Self

import torch
from torch import nn


class Network(nn.Module):
    shape: dict[str, Any] = {}  # noqa: RUF012
    """The constructor's arguments, which a stored model keeps."""

    @classmethod
    def empty(cls, **shape: Any) -> Self:
        """Build the network without initialising weights that are about to be loaded."""
        with torch.device("meta"):
            network = cls(**shape)
        return network.to_empty(device="cpu")

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    def on(self, device: torch.device) -> Self:
        """Move to the device in evaluation mode, with the memory layout that convolves fastest."""
        self.to(device, memory_format=torch.channels_last)  # type: ignore[call-overload]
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


def pointwise(inputs: int, outputs: int) -> nn.Conv2d:
    """Return a 1 × 1 convolution that rounds alike on any number of threads.

    Dilation does not change a 1 × 1 kernel, but stops torch from switching routine on one thread,
    which would make a worker's tracks differ from a local run's.
    """
    return nn.Conv2d(inputs, outputs, 1, dilation=2)
