"""Running Lightning without console output or files."""

import logging
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment


def fit_quietly(
    module: LightningModule, batches: Iterator[Any], steps: int, device: torch.device
) -> None:
    """Train for this many steps, and pass Ctrl+C and SIGTERM on to the caller."""
    with _quietly():
        trainer = Trainer(
            accelerator=device.type,
            devices=1 if device.index is None else [device.index],
            max_steps=steps,
            barebones=True,
            # Otherwise Lightning takes a SLURM job for a distributed training run.
            plugins=[LightningEnvironment()],
        )
        on_interrupt = signal.getsignal(signal.SIGINT)
        try:
            trainer.fit(module, batches)
        except SystemExit:
            if trainer.received_sigterm:
                # Lightning exits with 0 then, which a scheduler would take for success.
                raise SystemExit(128 + signal.SIGTERM) from None
            if not trainer.interrupted:
                raise
            # Lightning answers Ctrl-C by ignoring it from then on and exiting. Undo both.
            signal.signal(signal.SIGINT, on_interrupt)
            raise KeyboardInterrupt from None
        if trainer.received_sigterm:  # It came after Lightning's last look at it.
            raise SystemExit(128 + signal.SIGTERM)


@contextmanager
def _quietly() -> Iterator[None]:
    loggers = [logging.getLogger(f"lightning.{name}") for name in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="lightning")
        try:
            for logger in loggers:
                logger.setLevel(logging.ERROR)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
