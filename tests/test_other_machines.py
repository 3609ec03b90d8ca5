"""GPUs, schedulers and networks that are not at hand, each imitated."""

import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import click
import httpx
import numpy as np
import pytest
import torch
from click.testing import CliRunner
from huggingface_hub.errors import HfHubHTTPError

from regpose import ArrayFrames, Recording, RegposeError, RegposeWarning, Settings
from regpose.interface import device
from regpose.methods.pose.detection.student import Student
from regpose.nn import module, weights
from regpose_adapters.evaluation import devices
from regpose_adapters.training import prediction
from regpose_adapters.training.processes import run_apart
from regpose_cli import main as cli


def test_batch_norm_never_gets_channels_last_on_apples_gpus(monkeypatch):
    assert module.best_layout(torch.device("mps")) == torch.contiguous_format
    monkeypatch.setattr(module, "best_layout", lambda _: torch.contiguous_format)
    layouts, usual = [], torch.nn.functional.batch_norm

    def watched(values, *rest):
        layouts.append(values.is_contiguous())
        return usual(values, *rest)

    monkeypatch.setattr(torch.nn.functional, "batch_norm", watched)
    student = Student(3, colour=True, batch_norm=True).on(torch.device("cpu")).train()
    student([torch.rand(2, 32, 32, 3).permute(0, 3, 1, 2)])
    assert len(layouts) == 10 and all(layouts)


def test_the_device_check_notices_wrong_gradients_behind_right_answers(monkeypatch):
    assert devices.gradient_error("cpu") == 0
    calls, usual = iter(range(10)), module.BatchNorm.forward

    def faulty(self, values):
        if next(calls, None) == 5:
            values.register_hook(lambda gradient: 3 * gradient)
        return usual(self, values)

    monkeypatch.setattr(module.BatchNorm, "forward", faulty)
    assert devices.gradient_error("cpu") == pytest.approx(2)


@pytest.fixture
def gpus(monkeypatch):
    monkeypatch.delenv("REGPOSE_DEVICE", raising=False)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(device, "_gpu_number", None)


def test_a_gpu_that_torch_has_no_code_for_is_passed_over(gpus, monkeypatch):
    def too_old(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available\nmore")

    monkeypatch.setattr(torch, "ones", too_old)
    monkeypatch.setattr(device, "_kernel_fault", device._kernel_fault.__wrapped__)
    with pytest.warns(RegposeWarning, match=r"no kernel image is available\). The CPU is used"):
        assert device.check_device(Settings()).type == "cpu"
    with pytest.raises(RegposeError, match="--device cpu"):
        device.check_device(Settings(device="cuda"))


def test_workers_take_the_gpus_in_turn_unless_the_environment_says_cpu(gpus, monkeypatch):
    monkeypatch.setattr(device, "_kernel_fault", lambda _: None)
    taken = [device.spread_over_gpus(n) or device.check_device(Settings()).index for n in range(3)]
    assert taken == [0, 1, 0]
    monkeypatch.setenv("REGPOSE_DEVICE", "cpu")
    assert device.check_device(Settings()).type == "cpu"


def wrapped_by_deeplabcut():
    error = RuntimeError("If you are using an AMD GPU")
    error.__cause__ = torch.cuda.OutOfMemoryError("Tried to take 2 GiB")
    return error


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (MemoryError(), "Memory ran out"),
        (wrapped_by_deeplabcut(), "Memory ran out"),
        (RuntimeError("DefaultCPUAllocator: can't allocate memory"), "Memory ran out"),
        (ImportError("libGL.so.1: cannot open shared object file"), "libGL.so.1 is missing"),
    ],
)
def test_a_lack_of_memory_or_of_a_library_is_one_message(monkeypatch, error, said):
    @click.command()
    def command():
        raise error

    monkeypatch.setattr(cli._Commands, "get_command", lambda *_: command)
    result = CliRunner().invoke(cli.main, ["propagate"], catch_exceptions=False)
    assert (result.exit_code, result.stderr.count(said)) == (1, 1)


def test_a_batch_that_does_not_fit_ends_the_timing_and_loses_nothing():
    def poses(images, size):
        if size > 1:
            raise wrapped_by_deeplabcut()
        return list(images)

    recording = Recording("a", ArrayFrames(np.zeros((3, 8, 8), np.uint8)))
    speeds = prediction._speeds(SimpleNamespace(poses=poses), recording, range(3), "cpu")
    assert [size for _, size in speeds] == [1]


TERMINATED = """
import os, signal, torch
from regpose.methods.pose.detection.student import Student
from regpose.methods.pose.fitting.training import Schedule, train

def batches():
    while True:
        yield [torch.rand(1, 1, 16, 16)], torch.rand(1, 1, 17)

def terminate(_):
    os.kill(os.getpid(), signal.SIGTERM)

train(Student(1, colour=False), batches(), Schedule(50, 1e-3, 0), terminate)
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM")
def test_a_scheduler_sees_that_a_terminated_fit_failed():
    assert subprocess.run([sys.executable, "-c", TERMINATED]).returncode == 128 + signal.SIGTERM


def test_another_tools_training_does_not_see_a_slurm_jobs_tasks(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "4")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (tmp_path / "probe.py").write_text(
        "import os\ndef tasks(_):\n    return os.environ.get('SLURM_NTASKS')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert run_apart(__import__("probe").tasks, "Probe", tmp_path / "log", print) is None


@pytest.mark.parametrize(("statuses", "tries"), [([429, 503], 3), ([404], 1)])
def test_a_busy_hub_is_asked_again_for_the_pinned_revision(monkeypatch, statuses, tries):
    urls, waiting = [], list(statuses)

    def metadata(url, timeout):
        urls.append(url)
        if waiting:
            raise HfHubHTTPError(
                "busy", response=httpx.Response(waiting.pop(0), request=httpx.Request("GET", url))
            )

    monkeypatch.setattr(weights, "_failures", {})
    monkeypatch.setattr(weights, "_PAUSES_SECONDS", (0, 0, 0))
    monkeypatch.setattr("huggingface_hub.try_to_load_from_cache", lambda *_: None)
    monkeypatch.setattr("huggingface_hub.get_hf_file_metadata", metadata)
    monkeypatch.setattr("huggingface_hub.hf_hub_download", lambda *_, revision: revision)
    assert weights.backbone_available(Settings(fit="fast")) == (tries > 1)
    assert len(urls) == tries and "/resolve/491b427" in urls[0]
