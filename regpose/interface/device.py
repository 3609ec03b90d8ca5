"""Choosing the torch device. Importing this module does not import torch."""

import ctypes.util
import os
import sys
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from regpose.errors import RegposeError, did_you_mean, warn
from regpose.settings import Device, Settings

if TYPE_CHECKING:
    import torch

_LINUX_GPU_DEVICES = ("nvidiactl", "kfd", "dxg", "nvmap")  # NVIDIA, AMD, WSL and Jetson

_gpu_number: int | None = None


def spread_over_gpus(number: int) -> None:
    """Choose this process's GPU by its worker number, so that workers share all GPUs."""
    global _gpu_number
    _gpu_number = number


def usable_cores() -> int:
    """Return how many cores this process may use, and no more than `OMP_NUM_THREADS`."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(limit) or cores) if limit.isdecimal() else cores


def gpu_for(settings: Settings) -> "torch.device | None":
    """Like `check_device`, but return None for the CPU, if possible without importing torch."""
    asked = _asked_for(settings)
    if asked == "cpu" or (asked == "auto" and not _may_have_gpu()):
        return None
    device = check_device(settings)
    return None if device.type == "cpu" else device


def _may_have_gpu() -> bool:
    if "torch" in sys.modules or sys.platform not in ("linux", "win32"):
        return True
    if sys.platform == "win32":
        return ctypes.util.find_library("nvcuda") is not None
    return any(Path("/dev", name).exists() for name in _LINUX_GPU_DEVICES)


def check_device(settings: Settings) -> "torch.device":
    """Return the device that the settings ask for, which must be there and must work."""
    import torch

    present: dict[str, Callable[[], bool]] = {
        "cuda": torch.cuda.is_available,
        "mps": torch.backends.mps.is_available,
    }
    asked = _asked_for(settings)
    name = asked
    if asked == "auto":
        name = next((kind for kind, available in present.items() if available()), "cpu")
    elif name != "cpu" and not present[name]():
        raise RegposeError(
            f"The device '{name}' is not available to torch {torch.__version__} on this machine. "
            "Use `--device cpu`, or `--device auto` for the best one there is."
        )
    device = torch.device(name)
    if name == "cuda":
        torch.backends.cudnn.deterministic = True
        if _gpu_number is not None:
            device = torch.device(name, _gpu_number % torch.cuda.device_count())
    if name != "cpu" and (fault := _kernel_fault(device)):
        problem = f"torch {torch.__version__} cannot run on this machine's GPU ({fault})."
        if asked != "auto":
            raise RegposeError(f"{problem} Install a build of torch for it, or use `--device cpu`.")
        warn(f"{problem} The CPU is used. To use the GPU, install a build of torch for it.")
        return torch.device("cpu")
    return device


def _asked_for(settings: Settings) -> str:
    name = (
        settings.device if settings.device != "auto" else os.environ.get("REGPOSE_DEVICE") or "auto"
    )
    if name not in get_args(Device):
        raise RegposeError(f"REGPOSE_DEVICE is '{name}'. {did_you_mean(name, get_args(Device))}")
    return name


@cache
def _kernel_fault(device: "torch.device") -> str | None:
    """Run one convolution, since torch also lists GPUs that it has no code for."""
    import torch

    try:
        with warnings.catch_warnings(action="ignore"):
            ones = torch.ones(1, 1, 3, 3, device=device)
            torch.nn.functional.conv2d(ones, ones).item()
    except (RuntimeError, AssertionError) as error:
        return str(error).strip().partition("\n")[0]
    return None
