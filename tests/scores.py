"""Truth and answers whose scores can be worked out by hand, and small projects to score."""

from dataclasses import replace

import numpy as np

from regpose import Source, Tracks
from regpose.metrics.pairing import Pairing
from regpose.simulation.mouse.simulator import simulate_mouse
from regpose_adapters.simulation import project as simulated

KEYPOINTS = ("nose", "left", "right")
POSE = np.array([(10.0, 10), (30, 10), (30, 30)])


def truth(frames=4, individuals=("",)):
    """Animals that stand still, 100 px apart."""
    poses = POSE + 100 * np.arange(len(individuals))[:, None, None]
    return Tracks.from_labels(
        range(frames), np.tile(poses, (frames, 1, 1, 1)), KEYPOINTS, individuals
    )


def answer(true):
    """A perfect answer, for a test to spoil."""
    copy = true.on_frames(true.frames)
    return replace(copy, source=np.full_like(copy.source, Source.TRACKED))


def paired(true, predicted, **options):
    return [Pairing.of("video", true, predicted, **options)]


def mouse_project(folder, settings="{selector: false}", frames=24, labelled=4, **scene):
    simulation = simulate_mouse(frames, (128, 96), **scene)
    path = simulated.mouse_project(simulation, labelled).write(folder)
    path.write_text(f"{path.read_text()}settings: {settings}\n")
    return path
