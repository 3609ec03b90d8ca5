"""Timing a device against the CPU, and checking that both give the same tracks."""

import time
from dataclasses import dataclass, replace

import numpy as np

from regpose import Recording, Settings, Tracks, engine
from regpose.engine.device import check_device
from regpose.engine.segments import Segment
from regpose.engine.serialization import Arrays
from regpose.progress import Progress, no_progress
from regpose_adapters.project.project import Project
from regpose_adapters.running.groups import GroupRun
from regpose_adapters.running.lock import sole_writer
from regpose_adapters.running.state import RunState

_WARM_UP_FRAMES = 20
_AGREEING_SHARE = 0.98  # Rounding can tip a choice between two peaks, so a few points may differ.


@dataclass(frozen=True)
class DeviceCheck:
    device: str
    recording: str
    frames: int
    device_fps: float
    cpu_fps: float
    tolerance_px: float
    median_gap_px: float
    agreeing_share: float  # of the points that are visible on either

    @property
    def agrees(self) -> bool:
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
        results.append(_timed(arrays, settings, recording, count))
    (ours, device_fps), (theirs, cpu_fps) = results
    gaps = np.linalg.norm(ours.positions - theirs.positions, axis=-1)[ours.visible | theirs.visible]
    gaps = np.nan_to_num(gaps, nan=np.inf) if gaps.size else np.array([np.inf])
    tolerance = model.tolerance_px
    median, share = float(np.median(gaps)), float((gaps <= tolerance).mean())
    return DeviceCheck(device, recording.name, count, device_fps, cpu_fps, tolerance, median, share)


def _timed(
    arrays: Arrays, settings: Settings, recording: Recording, count: int
) -> tuple[Tracks, float]:
    model = engine.load_model(arrays, settings)
    for stop in (min(_WARM_UP_FRAMES, count), count):
        began = time.perf_counter()
        chunks = list(engine.track_segment(model, recording, Segment(0, stop)))
    return Tracks.joined(chunks), count / (time.perf_counter() - began)
