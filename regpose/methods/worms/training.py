"""Training the network on the simulator, with Lightning."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import torch
from lightning.pytorch import LightningModule
from torch import Tensor

from regpose.methods.worms.dataset import TrainingConfig
from regpose.methods.worms.losses import Batch, losses
from regpose.methods.worms.network import WormNetwork, principal_basis
from regpose.nn.muon import Muon
from regpose.nn.training import fit_quietly

State = dict[str, Tensor]

_LEARNING_RATE, _WARM_UP_STEPS, _COOLING_SHARE = 4e-3, 100, 0.6


class WormTrainingModule(LightningModule):
    """A network in training. Its whole state is tensors, so that resuming needs no pickle."""

    def __init__(self, config: TrainingConfig, device: torch.device) -> None:
        super().__init__()
        torch.manual_seed(config.seed)
        self.network = WormNetwork(principal_basis(config.shapes()), config.length).on(device)
        self.config, self.steps_done = config, 0
        self.recent_losses: dict[str, float] = {}
        self._device_wanted = device
        self._optimizer = Muon(self.network.parameters(), _LEARNING_RATE)
        self._after_step: Callable[[], None] = lambda: None

    def run(self, after_step: Callable[[], None]) -> None:
        """Train for the steps that are left, and call `after_step` after each."""
        self._after_step = after_step
        if (left := self.config.steps - self.steps_done) > 0:
            fit_quietly(self.train(), self._batches(), left, self._device_wanted)

    def moments(self) -> State:
        """The optimizer's state."""
        states = self._optimizer.state_dict()["state"].items()
        return {f"{n}.{name}": x.clone() for n, state in states for name, x in state.items()}

    def resume(self, weights: State, moments: State, steps_done: int) -> None:
        """Restore the network, the optimizer and the count of steps."""
        self.network.load_state_dict(weights)
        self.steps_done, whole = steps_done, self._optimizer.state_dict()
        for key, value in moments.items():
            number, name = key.split(".")
            whole["state"].setdefault(int(number), {})[name] = value
        self._optimizer.load_state_dict(whole)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self._optimizer

    def training_step(self, batch: Batch, index: int) -> Tensor:
        torch.manual_seed(self.config.seed + self.steps_done)
        cooling = (1 - self.steps_done / self.config.steps) / _COOLING_SHARE
        share = min((self.steps_done + 1) / _WARM_UP_STEPS, 1, cooling)
        self._optimizer.param_groups[0]["lr"] = _LEARNING_RATE * share
        parts = losses(self.network, batch)
        for name, loss in parts.items():
            now = loss.item()
            self.recent_losses[name] = 0.98 * self.recent_losses.get(name, now) + 0.02 * now
        return torch.stack(list(parts.values())).sum()

    def on_train_batch_end(self, *_: Any) -> None:
        self.steps_done += 1
        self._after_step()

    def _batches(self) -> Iterator[Batch]:
        return map(self.config.batch, count(self.steps_done))
