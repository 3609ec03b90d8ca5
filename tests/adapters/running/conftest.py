"""A stand-in for the engine, which shows exactly what a run asked of it."""

import shutil
from dataclasses import dataclass

import numpy as np
import pytest

from regpose import RegposeError, Settings, Skeleton, Source, Tracks, propagation
from tests.runs import make_project

FRAMES, STRETCH, PIECE = 24, 12, 4


@dataclass
class StandInModel:
    settings: Settings
    offset: float
    lacks_backbone: bool

    def to_arrays(self):
        return {"offset": np.array(self.offset), "lacks_backbone": np.array([self.lacks_backbone])}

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

    def load_model(self, arrays, settings):
        return StandInModel(settings, float(arrays["offset"]), bool(arrays["lacks_backbone"][0]))

    def plan_stretches(self, recording, settings):
        starts = range(0, len(recording.frames), STRETCH)
        return [propagation.Stretch(start, start + STRETCH) for start in starts]

    def track_stretch(self, model, recording, stretch, done=None):
        # Backwards, since the engine's pieces need not come in order.
        for start in reversed(range(stretch.start, stretch.stop, PIECE)):
            frames = range(start, start + PIECE)
            if done is not None and start in done.frames:
                continue
            if fault := self.faults.get((recording.name, start)):
                raise fault
            self.tracked.setdefault(recording.name, set()).update(frames)
            piece = Tracks.empty(Skeleton(("snout",)), [""], frames)
            piece.positions[:, 0, 0, 0] = [frame.mean() for frame in recording.frames.read(frames)]
            piece.positions[..., 1] = model.offset
            piece.source[:], piece.visible[:] = Source.TRACKED, True
            piece.confidence[1:] = 0.9  # One doubtful frame in each piece.
            yield piece

    def finish_recording(self, model, recording, pieces):
        return Tracks.joined(pieces)

    def break_at(self, name, frame, fault=None):
        self.faults[name, frame] = fault or RegposeError("A frame cannot be decoded.")


@pytest.fixture
def engine(monkeypatch):
    engine = StandInEngine()
    for name in ("fit", "plan_stretches", "track_stretch", "finish_recording", "load_model"):
        monkeypatch.setattr(propagation, name, getattr(engine, name))
    monkeypatch.setattr(propagation, "backbone_available", engine.backbone_available)
    return engine


@pytest.fixture(scope="session")
def tiny_project(tmp_path_factory):
    return make_project(tmp_path_factory.mktemp("tiny"), FRAMES, (64, 64))


@pytest.fixture
def project(tiny_project, tmp_path):
    return shutil.copytree(tiny_project.parent, tmp_path / "project") / tiny_project.name
