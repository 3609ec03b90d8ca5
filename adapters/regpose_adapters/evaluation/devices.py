"""Timing a device against the CPU, and checking that both give the same tracks."""

import time
from dataclasses import dataclass, replace

import numpy as np

from regpose import Recording, Settings, Tracks, engine
from regpose.interface.device import check_device
from regpose.interface.segments import Segment
from regpose.interface.serialization import Arrays
from regpose.progress import Progress, no_progress
from regpose_adapters.project.project import Project
from regpose_adapters.running.groups import GroupRun
from regpose_adapters.running.lock import sole_writer
from regpose_adapters.running.state import RunState

_WARM_UP_FRAMES = 20
_GRADIENT_ERROR = 0.05  # GPUs convolve with fewer digits than the CPU.
_AGREEING_SHARE = 0.98  # Rounding can tip a choice between two peaks, so a few points may differ.


@dataclass(frozen=True)
class DeviceCheck:
    """A device's speed and results beside the CPU's, on the same frames."""

    device: str
    recording: str
    frames: int
    device_fps: float
    cpu_fps: float
    tolerance_px: float
    median_gap_px: float
    agreeing_share: float  # of the points that are visible on either
    gradient_error: float = 0.0  # of one step of training, as a share of the CPU's gradient

    @property
    def trains(self) -> bool:
        """Whether the device's gradients match the CPU's."""
        return self.gradient_error <= _GRADIENT_ERROR

    @property
    def agrees(self) -> bool:
        """Whether enough of the device's points match the CPU's."""
        return self.agreeing_share >= _AGREEING_SHARE


def compare_with_cpu(
    project: Project, frames: int, progress: Progress = no_progress
) -> DeviceCheck:
    """Track the start of the longest recording on the project's device, and on the CPU."""
    state = RunState(project, None)
    run = GroupRun(state, state.dataset.groups()[0], progress)
    device = check_device(run.settings).type
    with sole_writer(project.output):
        model = (run.stored_model() or run.fit()).model
    recording = max(run.recordings, key=lambda each: (each.frames.ordered, len(each.frames)))
    if model.settings.method == "pose" and model.settings.selector:
        recording = replace(recording, labels=None)  # Labelled points would agree trivially.
    arrays, count = engine.dump_model(model), min(frames, len(recording.frames))
    results = []
    for done, name in enumerate((device, "cpu")):
        progress("Tracking", done, 2)
        settings = model.settings.model_copy(update={"device": name})
        results.append(_time_tracking(arrays, settings, recording, count))
    (ours, device_fps), (theirs, cpu_fps) = results
    gaps = np.linalg.norm(ours.positions - theirs.positions, axis=-1)[ours.visible | theirs.visible]
    gaps = np.nan_to_num(gaps, nan=np.inf) if gaps.size else np.array([np.inf])
    tolerance = model.tolerance_px
    median, share = float(np.median(gaps)), float((gaps <= tolerance).mean())
    measured = device_fps, cpu_fps, tolerance, median, share, gradient_error(device)
    return DeviceCheck(device, recording.name, count, *measured)


def gradient_error(device: str) -> float:
    """Return the worst relative error of a layer's gradient on this device, against the CPU's.

    A device can give the right answers and still learn nothing, because training needs gradients.
    """
    import torch

    from regpose.methods.pose.detection.student import Student
    from regpose.methods.pose.fitting.training import keypoint_loss

    generator, gradients = torch.Generator().manual_seed(0), []
    images = torch.rand(4, 64, 96, 3, generator=generator).permute(0, 3, 1, 2)
    targets = (9 * torch.rand(4, 5, 16 * 24 + 1, generator=generator)).softmax(-1)
    for each in map(torch.device, (device, "cpu")):
        network = Student(5, colour=True, batch_norm=True).initialise(0).on(each).train()
        maps, absent = network([images.to(each)])
        keypoint_loss(maps, absent, targets.to(each)).backward()
        weights = (x for name, x in network.named_parameters() if name.endswith("weight"))
        gradients.append([x.grad.cpu() for x in weights if x.grad is not None])
    errors = [float((a - b).norm() / (b.norm() + 1e-12)) for a, b in zip(*gradients, strict=True)]
    return float(np.nan_to_num(errors, nan=np.inf).max())


def _time_tracking(
    arrays: Arrays, settings: Settings, recording: Recording, count: int
) -> tuple[Tracks, float]:
    model = engine.load_model(arrays, settings)
    for stop in (min(_WARM_UP_FRAMES, count), count):
        began = time.perf_counter()
        chunks = list(engine.track_segment(model, recording, Segment(0, stop)))
    return Tracks.joined(chunks), count / (time.perf_counter() - began)
