"""Putting a network on its device."""

from typing import Self

import torch
from torch import nn


class Network(nn.Module):
    def on(self, device: torch.device) -> Self:
        """Move to the device, ready to answer, with the memory layout that convolves fastest."""
        self.to(device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        return self.eval()
