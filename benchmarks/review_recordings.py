"""How long the review server takes to answer in a project of many tracked recordings."""

import argparse
import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from fastapi.testclient import TestClient
from reporting import print_table

from regpose import Source
from regpose.simulation.mouse.simulator import simulate_mouse
from regpose_adapters import open_project
from regpose_adapters.io.fingerprints import Inputs
from regpose_adapters.results.store import Header, write_results
from regpose_adapters.review.workspace import Workspace
from regpose_adapters.simulation.project import mouse_project
from regpose_cli.review.app import create_app
from regpose_cli.review.notifications import Notifications
from regpose_cli.review.session import Session

ROUTES = {"Project view": "recordings", "Check list": "queue", "Contact sheet": "sheet?count=20"}


def tracked_project(folder: Path, count: int, frames: int) -> Path:
    """Copies of one video, each with its truth stored as tracks of random confidence."""
    simulation, rng = simulate_mouse(frames, (192, 144)), np.random.default_rng(0)
    path = mouse_project(simulation, 2).write(folder)
    for number in range(1, count):
        shutil.copyfile(folder / "mouse.mp4", folder / f"day{number:03}.mp4")
    path.write_text("labels: labels.csv\nvideos: ['*.mp4']\n")
    project, truth = open_project(path), simulation.truth
    recordings = project.load().recordings
    inputs = Inputs(recordings, project.settings)
    for recording in recordings:
        confidence = rng.beta(12, 1, truth.source.shape)
        tracks = replace(
            truth, source=np.minimum(truth.source, Source.TRACKED), confidence=confidence
        )
        header = Header(inputs.stamp(recording), [], False, None, frames, 0)
        write_results(project, recording, tracks, header)
    return path


def timings(path: Path):
    began = time.perf_counter()
    session = Session(Workspace(open_project(path)), Notifications())
    client = TestClient(create_app(session, "token"), "http://127.0.0.1:8765/token/api/")

    def seconds(route: str) -> float:
        began = time.perf_counter()
        client.get(route).raise_for_status()
        return time.perf_counter() - began

    seconds("project")
    yield {
        "Seconds": "Opening",
        "At first": time.perf_counter() - began,
        "Again": seconds("project"),
    }
    for title, route in ROUTES.items():
        yield {"Seconds": title, "At first": seconds(route), "Again": seconds(route)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=500)
    parser.add_argument("--frames", type=int, default=300)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print_table(timings(tracked_project(Path(scratch), given.recordings, given.frames)))
