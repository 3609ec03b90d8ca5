"""Small projects and comparisons, for the tests of whole runs."""

import json

import numpy as np

from regpose.simulation.mouse.simulator import simulate_mouse
from regpose_adapters import open_project, read_results
from regpose_adapters.simulation.project import mouse_project, write_video


def make_project(folder, frames, size, **settings):
    """`mouse` has labels and `day2` has none."""
    path = mouse_project(simulate_mouse(frames, size), 3).write(folder)
    write_video(simulate_mouse(frames, size, seed=1).frames, folder / "day2.mp4")
    edit_project(path, videos=["mouse.mp4", "day2.mp4"], settings=settings)
    return path


def edit_project(path, **changes):
    """The file is kept as JSON, which is also YAML."""
    text = path.read_text()
    keys = json.loads(text) if text.startswith("{") else {"labels": "labels.csv"}
    path.write_text(json.dumps(keys | changes))


def stored(path, name):
    return read_results(open_project(path), name)


def assert_same(tracks, expected):
    assert (tracks.skeleton, tracks.individuals) == (expected.skeleton, expected.individuals)
    for field in ("frames", "positions", "confidence", "visible", "source"):
        np.testing.assert_array_equal(getattr(tracks, field), getattr(expected, field), field)


def result_files(path):
    """The content of every result of the project, by name."""
    folder = path.parent / "results"
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*.h5")}
