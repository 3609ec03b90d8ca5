"""A simulated worm's head as a project: volumes or detections, and perhaps a behaviour video."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from regpose import Detections
from regpose.simulation.worm_head.simulator import VOXEL_UM, BehaviourVideo, Volumes, WormHead
from regpose_adapters.simulation.project import (
    ACTIVITY,
    FileWriter,
    SimulatedProject,
    write_activity,
    write_video,
)

VIDEO, DETECTIONS, BEHAVIOUR = "head.tif", "head.csv", "behaviour.mp4"


def worm_head_project(
    worm: WormHead, *, points_only: bool = False, behaviour: bool = False, labelled: int = 0
) -> SimulatedProject:
    """Return the project of a simulated worm, as volumes or else as detections only."""
    volumes, truth = Volumes(worm), worm.truth
    entries: dict[str, Any] = {"preset": "worm-head"}
    settings: dict[str, Any] = {}
    files: dict[str, FileWriter] = {}
    if points_only:
        volumes.has_images = False
        files[DETECTIONS] = partial(_write_detections, worm.detections()[0])
        entries["detections"], settings["voxel_size"] = DETECTIONS, VOXEL_UM.tolist()
    else:
        files[ACTIVITY] = partial(write_activity, truth.skeleton.keypoints, worm.activity)
    if behaviour:
        files[BEHAVIOUR] = partial(write_video, BehaviourVideo(worm))
        entries["behaviour"], settings["behaviour_landmarks"] = BEHAVIOUR, worm.landmarks
    frames = np.unique(np.linspace(0, len(volumes), labelled, endpoint=False).astype(int))
    labels = truth.on_frames(frames) if labelled else None
    entries |= {"settings": settings} if settings else {}
    return SimulatedProject("worm-head", volumes, VIDEO, truth, labels, entries, files)


def _write_detections(detections: Detections, path: Path) -> None:
    rows = np.column_stack([detections.frames, detections.points])
    np.savetxt(path, rows, "%d,%.3f,%.3f,%.3f", header="frame,x,y,z", comments="")
