"""A stand-in for a method that needs no labels, and videos of a few spots for it to track.

Each spot has its own grey value, so tracking is exact. The seed shuffles which gets which name.
"""

import json
import sys
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import tifffile

from regpose import RegposeError, Settings, Skeleton, Source, Tracks
from regpose.core.labels import with_labels
from regpose.engine.registry import METHODS
from regpose.errors import warn
from regpose.interface.executor import Discovery
from regpose.interface.segments import Segment
from regpose.interface.serialization import ModelState

FRAMES, BLANK = 6, 255
done = []  # (recording, frame) of each step that ran in this process
faults = {}  # (recording, frame) -> what to raise there


def stand_in(monkeypatch):
    module = sys.modules[__name__]
    spec = replace(METHODS["nuclei"], propagator=lambda: module, discoverer=lambda: module)
    monkeypatch.setitem(METHODS, "nuclei", spec)
    done.clear()
    faults.clear()


def spot(number, frame):
    return [4.0 + frame, 3.0 + 8 * number]


def write_spots(path, count=4):
    video = np.zeros((FRAMES, 48, 32), np.uint8)
    for frame, number in np.ndindex(FRAMES, count):
        x, y = map(int, spot(number, frame))
        video[frame, y, x] = number + 1
    tifffile.imwrite(path, video, imagej=True, metadata={"axes": "TYX"})


def spots_project(folder, **keys):
    """`day1` has four spots, and `day2` three."""
    write_spots(folder / "day1.tif")
    write_spots(folder / "day2.tif", 3)
    keys = {"videos": ["day*.tif"], "settings": {"method": "nuclei"}} | keys
    (folder / "project.yaml").write_text(json.dumps(keys))
    return folder / "project.yaml"


def _find(recording, values, frame):
    if fault := faults.get((recording.name, frame)):
        raise fault
    done.append((recording.name, frame))
    image = recording.frames.original(frame)
    if image.min() == BLANK:
        raise RegposeError(f"Frame {frame} is blank.")
    if image[0, 0]:
        warn(f"Frame {frame} is odd.")
    return {"points": np.array([np.argwhere(image == value)[0, ::-1] for value in values], float)}


def _tracks(keypoints, points):
    tracks = Tracks.empty(Skeleton(keypoints), [""], range(len(points)))
    tracks.positions[:, 0] = points
    tracks.source[:], tracks.visible[:], tracks.confidence[:] = Source.TRACKED, True, 0.9
    return tracks


def validate_discovery(recording, settings):
    assert recording.labels is None


def discover(recording, settings, executor):
    values = np.roll(np.unique(recording.frames.original(0)[1:])[1:], settings.seed)
    found = executor.map("Finding spots", partial(_find, recording, values), range(FRAMES))
    names = [f"cell{number + 1}" for number in range(len(values))]
    return Discovery(_tracks(names, [each["points"] for each in found]), {"Spots": "some"}, 2.0)


@dataclass
class Model:
    settings: Settings
    values: dict
    tolerance_px = 2.0
    skeleton, individuals = Skeleton(("cell",)), ("",)

    def state(self):
        return ModelState(1, {}, self.values)

    def describe(self):
        return {"Cells": str(len(self.values))}


def validate(recordings, settings):
    if not any(recording.labels for recording in recordings):
        raise RegposeError("No point is labelled yet.")


def fit(recordings, settings, progress):
    (recording,) = (each for each in recordings if each.labels)
    labels = recording.labels
    image = recording.frames.original(labels.frames[0])
    x, y = labels.positions[0, 0].astype(int).T
    return Model(settings, dict(zip(labels.skeleton.keypoints, image[y, x], strict=True)))


def load(state, settings):
    return Model(settings, state.arrays)


def plan_segments(recording, settings):
    return [Segment(0, FRAMES)]


def track_segment(model, recording, segment, done=None):
    points = [_find(recording, model.values.values(), t)["points"] for t in range(FRAMES)]
    yield _tracks(list(model.values), points)


def finalize(model, recording, chunks):
    return with_labels(Tracks.joined(chunks), recording)


def retrack(model, recording, frames, current, progress):
    return current
