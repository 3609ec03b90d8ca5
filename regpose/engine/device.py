"""Choosing the torch device. Importing this module does not import torch."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from regpose.errors import RegposeError
from regpose.settings import Settings

if TYPE_CHECKING:
    import torch


def check_device(settings: Settings) -> "torch.device":
    """The device that the settings ask for, which must be there."""
    import torch

    present: dict[str, Callable[[], bool]] = {
        "cuda": torch.cuda.is_available,
        "mps": torch.backends.mps.is_available,
    }
    name: str = settings.device
    if name == "auto":
        name = next((kind for kind, available in present.items() if available()), "cpu")
    elif name != "cpu" and not present[name]():
        raise RegposeError(
            f"The device '{name}' is not available to torch {torch.__version__} on this machine. "
            "Use `--device cpu`, or `--device auto` for the best one there is."
        )
    if name == "cuda":
        torch.backends.cudnn.deterministic = True
    return torch.device(name)
