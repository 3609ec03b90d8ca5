"""Training a heatmap network with Lightning."""

from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

import torch
from lightning.pytorch import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRSchedulerConfig
from torch import Tensor

from regpose.memory import release_freed_memory
from regpose.methods.pose.detection.network import HeatmapNetwork
from regpose.methods.pose.fitting.dataset import Advance, Batch, Batches
from regpose.nn.muon import Muon
from regpose.nn.training import fit_quietly

Loss = Callable[[Tensor, Tensor, Tensor], Tensor]

INSTANCE_OFFSET = -4.0
"""Added to the logits, so that training starts from few animals."""

_FLOOR = 30  # Without it, far cells' gradients become denormal numbers, on which a CPU crawls.


def keypoint_loss(maps: Tensor, absent: Tensor, targets: Tensor) -> Tensor:
    """Cross-entropy over all of a heatmap's cells and its one "not visible" bin."""
    logits = torch.cat([maps.flatten(2), absent[..., None]], -1)
    logits = torch.maximum(logits, logits.detach().amax(-1, keepdim=True) - _FLOOR)
    return -(logits.log_softmax(-1) * targets).sum(-1).mean()


def instance_loss(maps: Tensor, absent: Tensor, targets: Tensor) -> Tensor:
    """The Poisson likelihood, under which exp(logit) is the expected count in a cell."""
    log_rates = (maps.flatten(2) - absent.mean() + INSTANCE_OFFSET).clamp(min=-_FLOOR)
    # Linear above a rate of 1, so that one wild logit cannot blow up the gradient.
    rates = log_rates.clamp(max=0).exp() + log_rates.relu()
    return (rates - targets * log_rates).sum((1, 2)).mean()


class Schedule(NamedTuple):
    """How to train one network."""

    steps: int
    learning_rate: float
    weight_decay: float
    muon: bool = False  # whether to use that optimiser, which has its own decay, rather than AdamW


class HeatmapModule(LightningModule):
    """Lightning's wrapper of a network, its loss and its one-cycle schedule."""

    def __init__(
        self, network: HeatmapNetwork, loss: Loss, schedule: Schedule, advance: Advance
    ) -> None:
        super().__init__()
        self.network, self._loss, self._schedule, self._advance = network, loss, schedule, advance

    def training_step(self, batch: Batch, index: int) -> Tensor:
        levels, targets = batch
        maps, absent = self.network(levels)
        return self._loss(maps, absent, targets)

    def on_train_batch_end(self, *_: Any) -> None:
        self._advance(self.global_step / self._schedule.steps)

    def configure_optimizers(self) -> OptimizerLRSchedulerConfig:
        steps, rate, decay, muon = self._schedule
        optimizer = (
            Muon(self.parameters(), rate)
            if muon
            else torch.optim.AdamW(
                self.parameters(), rate, (0.9, 0.98), weight_decay=decay, fused=True
            )
        )
        cycle = torch.optim.lr_scheduler.OneCycleLR(
            optimizer, rate, steps + 2, pct_start=0.15, cycle_momentum=False
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": cycle, "interval": "step"}}


def train(
    network: HeatmapNetwork,
    batches: Batches,
    schedule: Schedule,
    advance: Advance,
    loss: Loss = keypoint_loss,
) -> None:
    """Train in place, on the device that the network is on."""
    device, module = network.device, HeatmapModule(network.train(), loss, schedule, advance)
    # Lightning's objects refer to each other, and would keep the examples until a collection.
    with closing(batches):
        fit_quietly(module, batches, schedule.steps, device)
    network.to(device).eval().zero_grad()
    release_freed_memory()
