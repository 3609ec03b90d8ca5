"""Training a selector with Lightning, quietly and without writing a file."""

from collections.abc import Callable, Iterator
from typing import Any

import torch
from lightning.pytorch import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRSchedulerConfig
from torch import Tensor

from regpose.methods.pose.selector.dataset import Batch
from regpose.methods.pose.selector.network import Selector
from regpose.nn.training import fit_quietly

_LEARNING_RATE, _WEIGHT_DECAY = 4e-3, 0.05


class SelectorModule(LightningModule):
    """Cross-entropy over all of a map's cells and its one "not there" bin."""

    def __init__(self, selector: Selector, steps: int, advance: Callable[[float], None]) -> None:
        super().__init__()
        self.selector, self._steps, self._advance = selector, steps, advance

    def training_step(self, batch: Batch, index: int) -> Tensor:
        levels, targets = batch
        maps, absent = self.selector(levels)
        # Targets with one row make all outputs compete, as the finder's headings do.
        rows = targets.shape[:2]
        absent = absent.reshape(*rows, -1).mean(-1, keepdim=True)
        logits = torch.cat([maps.reshape(*rows, -1), absent], -1)
        # Without a floor, far cells' gradients become denormal numbers, on which a CPU crawls.
        logits = torch.maximum(logits, logits.detach().amax(-1, keepdim=True) - 30)
        return -(logits.log_softmax(-1) * targets).sum(-1).mean()

    def on_train_batch_end(self, *_: Any) -> None:
        self._advance(self.global_step / self._steps)

    def configure_optimizers(self) -> OptimizerLRSchedulerConfig:
        optimizer = torch.optim.AdamW(
            self.parameters(), _LEARNING_RATE, (0.9, 0.98), weight_decay=_WEIGHT_DECAY, fused=True
        )
        cycle = torch.optim.lr_scheduler.OneCycleLR(
            optimizer, _LEARNING_RATE, self._steps + 1, pct_start=0.15, cycle_momentum=False
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": cycle, "interval": "step"}}


def train(
    selector: Selector, batches: Iterator[Batch], steps: int, advance: Callable[[float], None]
) -> None:
    """Train in place, on the device that the selector is on."""
    device = selector.gain.device
    fit_quietly(SelectorModule(selector.train(), steps, advance), batches, steps, device)
    selector.to(device).eval().zero_grad()
