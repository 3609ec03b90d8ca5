"""A stand-in for the engine, which shows exactly what a run asked of it."""

import shutil
from dataclasses import dataclass

import numpy as np
import pytest

from regpose import RegposeError, Settings, Skeleton, Source, Tracks
from regpose.interface.segments import Segment
from regpose.interface.serialization import ModelState
from regpose.methods.pose import method
from regpose_adapters.running import groups
from tests.runs import make_project

FRAMES, SEGMENT, CHUNK = 24, 12, 4


@dataclass
class StandInModel:
    settings: Settings
    offset: float
    lacks_backbone: bool
    skeleton, individuals = Skeleton(("snout",)), ("",)

    def state(self):
        return ModelState(1, {"offset": self.offset, "lacks_backbone": self.lacks_backbone})

    def describe(self):
        return {"Offset": f"{self.offset:.1f}"}


class StandInEngine:
    def __init__(self):
        self.online = True
        self.faults = {}  # (recording, frame) -> what to raise there
        self.forget()

    def forget(self):
        self.fits, self.tracked = 0, {}

    def backbone_available(self, settings):
        return self.online

    def fit(self, recordings, settings, progress):
        self.fits += 1
        labels = [np.nansum(r.labels.positions) for r in recordings if r.labels is not None]
        return StandInModel(settings, sum(labels) + settings.seed, not self.online)

    def load(self, state, settings):
        return StandInModel(settings, **state.metadata)

    def plan_segments(self, recording, settings):
        starts = range(0, len(recording.frames), SEGMENT)
        return [Segment(start, start + SEGMENT) for start in starts]

    def track_segment(self, model, recording, segment, done=None):
        # Backwards, since the engine's chunks need not come in order.
        for start in reversed(range(segment.start, segment.stop, CHUNK)):
            frames = range(start, start + CHUNK)
            if done is not None and start in done.frames:
                continue
            if fault := self.faults.get((recording.name, start)):
                raise fault
            self.tracked.setdefault(recording.name, set()).update(frames)
            chunk = Tracks.empty(Skeleton(("snout",)), [""], frames)
            chunk.positions[:, 0, 0, 0] = [frame.mean() for frame in recording.frames.read(frames)]
            chunk.positions[..., 1] = model.offset
            chunk.source[:], chunk.visible[:] = Source.TRACKED, True
            chunk.confidence[1:] = 0.9  # One doubtful frame in each chunk.
            yield chunk

    def finalize(self, model, recording, chunks):
        return Tracks.joined(chunks)

    def break_at(self, name, frame, fault=None):
        self.faults[name, frame] = fault or RegposeError("A frame cannot be decoded.")


@pytest.fixture
def engine(monkeypatch):
    engine = StandInEngine()
    for name in ("fit", "plan_segments", "track_segment", "finalize", "load"):
        monkeypatch.setattr(method, name, getattr(engine, name))
    monkeypatch.setattr(groups, "backbone_available", engine.backbone_available)
    return engine


@pytest.fixture(scope="session")
def tiny_project(tmp_path_factory):
    return make_project(tmp_path_factory.mktemp("tiny"), FRAMES, (64, 64))


@pytest.fixture
def project(tiny_project, tmp_path):
    return shutil.copytree(tiny_project.parent, tmp_path / "project") / tiny_project.name
