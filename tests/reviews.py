"""Small projects for the tests of review, with results that are planted rather than tracked."""

import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from regpose import Source
from regpose.simulation.mouse.simulator import simulate_mouse
from regpose_adapters.io.fingerprints import Inputs
from regpose_adapters.project.project import open_project
from regpose_adapters.results.store import Header, write_results
from regpose_adapters.simulation import project as simulated

FRAMES = 60


@cache
def mice(animals=2):
    return simulate_mouse(frames=FRAMES, size=(192, 144), animals=animals)


@cache
def _drawn(animals):
    folder = tempfile.TemporaryDirectory()
    simulated.mouse_project(mice(animals), 2).write(Path(folder.name))
    return folder


def mouse_project(folder, animals=2):
    """The video `mouse`, labelled on frames 15 and 45."""
    shutil.copytree(_drawn(animals).name, folder, dirs_exist_ok=True)
    return open_project(folder / "project.yaml")


def bare_project(folder, settings="{}"):
    folder.mkdir(exist_ok=True)
    shutil.copy(Path(_drawn(1).name, "mouse.mp4"), folder)
    (folder / "project.yaml").write_text(f"videos: [mouse.mp4]\nsettings: {settings}\n")
    return open_project(folder / "project.yaml")


def stills_project(folder, names=("b.png", "d.png", "f.png")):
    """The stills `stills`, with a nose and a tail labelled on the first."""
    (folder / "stills").mkdir()
    for number, name in enumerate(names):
        cv2.imwrite(str(folder / "stills" / name), mice(1).frames.original(10 * number))
    rows = f"image,keypoint,x,y\nstills/{names[0]},nose,1,2\nstills/{names[0]},tail,3,4\n"
    (folder / "labels.csv").write_text(rows)
    (folder / "project.yaml").write_text("labels: labels.csv\n")
    return open_project(folder / "project.yaml")


def perfect_tracks(animals=2):
    """The truth, as a tracker that is sure of itself would give it."""
    truth = mice(animals).truth.on_frames(range(FRAMES))
    source = np.minimum(truth.source, Source.TRACKED)
    return replace(truth, source=source, confidence=np.full(source.shape, 0.95))


def plant_results(project, tracks, name="mouse"):
    """Store these as if they had just been propagated."""
    dataset = project.load()
    recording = dataset.recording(name)
    if recording.labels:
        tracks = tracks.overlaid(recording.labels.with_names(tracks.skeleton, tracks.individuals))
    stamp = Inputs(dataset.recordings, project.settings).stamp(recording)
    counts = len(tracks.frames), int(tracks.doubtful.any((1, 2)).sum())
    write_results(project, recording, tracks, Header(stamp, [], False, None, *counts))


@contextmanager
def review_process(project, *options, proposals=False):
    """The real command. Gives the process and the address that it printed."""
    command = [sys.executable, "-m", "regpose_cli", "review", project.path, "--no-browser"]
    command += [] if proposals else ["--no-proposals"]
    with subprocess.Popen([*command, "--port", "0", *options], stdout=subprocess.PIPE) as process:
        try:
            yield process, re.search(r"http://\S+", process.stdout.readline().decode())[0]
        finally:
            process.kill()
