"""Time and memory, measured in one way for every tool, inside the tool's own process."""

import platform
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from regpose_adapters.training.outcome import Run

_MB = 10**6
_PROBE_SECONDS, _PROBE_STEPS = 2, 20


def clock(device: str) -> float:
    """Seconds, read once the device has finished all that it was given."""
    import torch

    if device != "cpu":
        getattr(torch, device).synchronize()
    return time.perf_counter()


class _StopTiming(Exception):
    """Raised to end a timing run."""


def step_times(train: Callable[[Callable[[], None]], object], device: str) -> list[float]:
    """Start a real training, which calls its argument after each step, and stop it after a few."""
    times: list[float] = []

    def step() -> None:
        times.append(clock(device))
        if times[-1] - times[0] > _PROBE_SECONDS or len(times) > _PROBE_STEPS:
            raise _StopTiming

    with suppress(_StopTiming):
        train(step)
    return times


def with_machine(run: Run, device: str) -> Run:
    """Adds what this process ran on, and the most memory that it has held."""
    import torch

    on_gpu = device == "cuda"
    return replace(
        run,
        device=f"{device} ({torch.cuda.get_device_name() if on_gpu else _processor()})",
        threads=torch.get_num_threads(),
        peak_memory_mb=max(run.peak_memory_mb or 0, _peak_bytes() / _MB),
        peak_gpu_memory_mb=(
            max(run.peak_gpu_memory_mb or 0, torch.cuda.max_memory_allocated() / _MB)
            if on_gpu
            else None
        ),
    )


def _peak_bytes() -> int:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":  # Its `ru_maxrss` starts from the parent's.
        return 1024 * int(_entry("/proc/self/status", "VmHWM").split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _processor() -> str:
    model = _entry("/proc/cpuinfo", "model name") if sys.platform == "linux" else ""
    return model or platform.processor() or platform.machine()


def _entry(path: str, key: str) -> str:
    found = re.search(rf"^{key}\s*:\s*(.*)", Path(path).read_text(errors="replace"), re.MULTILINE)
    return found[1] if found else ""
