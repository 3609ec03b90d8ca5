"""A stand-in for a method that needs no labels, and films of a few spots for it to track.

Each spot has its own grey value, so tracking is exact. The seed shuffles which gets which name.
"""

import json
from dataclasses import dataclass
from functools import partial

import numpy as np
import tifffile

from regpose import RegposeError, Settings, Skeleton, Source, Tracks, engine
from regpose.discovery import Discovery
from regpose.errors import warn
from regpose.propagation import Stretch
from regpose.propagation.labels import with_labels

FRAMES, BLANK = 6, 255
done = []  # (recording, frame) of each step that ran in this process
faults = {}  # (recording, frame) -> what to raise there


def stand_in(monkeypatch):
    monkeypatch.setitem(engine._PACKAGES, "nuclei", __name__)
    done.clear()
    faults.clear()


def spot(number, frame):
    return [4.0 + frame, 3.0 + 8 * number]


def write_spots(path, count=4):
    film = np.zeros((FRAMES, 48, 32), np.uint8)
    for frame, number in np.ndindex(FRAMES, count):
        x, y = map(int, spot(number, frame))
        film[frame, y, x] = number + 1
    tifffile.imwrite(path, film, imagej=True, metadata={"axes": "TYX"})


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


def check_discovery(recording, settings):
    assert recording.labels is None


def discover(recording, settings, work):
    values = np.roll(np.unique(recording.frames.original(0)[1:])[1:], settings.seed)
    found = work.map("Finding spots", partial(_find, recording, values), range(FRAMES))
    names = [f"cell{number + 1}" for number in range(len(values))]
    return Discovery(_tracks(names, [each["points"] for each in found]), {"Spots": "some"}, 2.0)


@dataclass
class Model:
    settings: Settings
    values: dict
    lacks_backbone = False
    tolerance_px = 2.0

    def to_arrays(self):
        return self.values

    def describe(self):
        return {"Cells": str(len(self.values))}


def check_job(recordings, settings):
    if not any(recording.labels for recording in recordings):
        raise RegposeError("No point is labelled yet.")


def fit(recordings, settings, progress):
    (recording,) = (each for each in recordings if each.labels)
    labels = recording.labels
    image = recording.frames.original(labels.frames[0])
    x, y = labels.positions[0, 0].astype(int).T
    return Model(settings, dict(zip(labels.skeleton.keypoints, image[y, x], strict=True)))


def load_model(arrays, settings):
    return Model(settings, arrays)


def plan_stretches(recording, settings):
    return [Stretch(0, FRAMES)]


def track_stretch(model, recording, stretch, done=None):
    points = [_find(recording, model.values.values(), t)["points"] for t in range(FRAMES)]
    yield _tracks(list(model.values), points)


def finish_recording(model, recording, pieces):
    return with_labels(Tracks.joined(pieces), recording)


def retrack(model, recording, frames, current, progress):
    return current
