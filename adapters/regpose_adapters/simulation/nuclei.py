"""Simulated nuclei as a project, with their true activity and divisions."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from regpose.simulation.nuclei.simulator import NucleiSimulation
from regpose_adapters.simulation.project import (
    ACTIVITY,
    FileWriter,
    SimulatedProject,
    write_activity,
)

VIDEO, DIVISIONS = "nuclei.tif", "divisions.csv"


def nuclei_project(simulation: NucleiSimulation, labelled_frames: int = 1) -> SimulatedProject:
    """Return a project with evenly spaced labels, counted from the end if cells divide."""
    frames, count = simulation.frames, len(simulation.frames)
    labelled = np.linspace(0, count, labelled_frames, endpoint=False).astype(int)
    settings: dict[str, Any] = {"channel": 0} if simulation.has_second_channel else {}
    files: dict[str, FileWriter] = {}
    if np.ptp(simulation.activity):
        names = simulation.truth.skeleton.keypoints
        files[ACTIVITY] = partial(write_activity, names, simulation.activity)
    if simulation.divisions:
        labelled, settings["dividing"] = count - 1 - labelled, True
        files[DIVISIONS] = partial(_write_divisions, simulation)
    labels = simulation.labels(*labelled.tolist()) if labelled_frames else None
    entries = {"preset": "nuclei"} | ({"settings": settings} if settings else {})
    return SimulatedProject("nuclei", frames, VIDEO, simulation.truth, labels, entries, files)


def _write_divisions(simulation: NucleiSimulation, path: Path) -> None:
    names = simulation.truth.skeleton.keypoints
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("frame,keypoint,sister\n")
        for division in simulation.divisions:
            one, other = division.sisters
            file.write(f"{division.frame},{names[one]},{names[other]}\n")
