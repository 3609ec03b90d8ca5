"""Two public data sets as projects with a few labels, and a reviewer who knows the others."""

import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from regpose import Source, Tracks
from regpose_adapters.formats.reading import read_labels
from regpose_adapters.project.project import open_project
from regpose_adapters.review import editing
from regpose_adapters.review.editing import Point
from regpose_adapters.review.naming import Name, set_names
from regpose_adapters.review.workspace import Workspace
from regpose_adapters.running import propagate_project

# name: (its label file, the distance in pixels within which a point is right)
CASES = {"mirror-mouse": ("CollectedData.csv", 10.0), "flies": ("clip.slp", 5.0)}


@dataclass
class Reviewer:
    """Answers from the withheld truth, through the same functions as the page, and counts."""

    workspace: Workspace
    truth: Tracks
    tolerance: float
    clicks: int = 0  # a drag counts as one
    keys: int = 0

    @property
    def recording(self) -> str:
        return self.workspace.recording_names[0]

    def tracks(self) -> Tracks:
        return self.workspace.tracks(self.recording)

    def misplaced(self, tracks: Tracks) -> np.ndarray:
        """The truly visible points that lie too far away."""
        truth = self.truth.on_frames(tracks.frames)
        near = np.linalg.norm(tracks.positions - truth.positions, axis=-1) <= self.tolerance
        return truth.placed & ~near

    def faulty(self, tracks: Tracks) -> np.ndarray:
        """What a training set must not hold: those, and points wrongly called hidden or visible."""
        return self.misplaced(tracks) | (
            tracks.visible != self.truth.on_frames(tracks.frames).placed
        )

    def correct(self, frame: int) -> None:
        """Place or hide each faulty point, then verify the frame with one key."""
        tracks = self.workspace.tracks(self.recording, range(frame, frame + 1))
        faulty = self.faulty(tracks) | (tracks.source == Source.UNKNOWN)
        if points := self.points(self.truth.on_frames([frame]), faulty):
            editing.label(self.workspace, points)
        for point, source in zip(points, tracks.source[faulty], strict=True):
            self.clicks += bool(point.position or source)  # a tracked point is selected to hide it
            self.keys += point.position is None
        editing.verify(self.workspace, self.points(tracks, ~faulty))
        self.keys += 1

    def points(self, tracks: Tracks, chosen: np.ndarray) -> list[Point]:
        return [
            Point(
                self.recording,
                int(tracks.frames[row]),
                tracks.individuals[animal],
                tracks.skeleton.keypoints[point],
                tuple(tracks.positions[row, animal, point])
                if tracks.visible[row, animal, point]
                else None,
            )
            for row, animal, point in np.argwhere(chosen)
        ]

    def track_all(self) -> None:
        propagate_project(self.workspace.project)
        self.keys += 1

    def copied_to(self, folder: Path) -> "Reviewer":
        shutil.copytree(self.workspace.project.folder, folder)
        return replace(self, workspace=Workspace(open_project(folder)))


def start_case(data: Path, case: str, folder: Path, **settings) -> Reviewer:
    """A project with frames and names, or the one that is in `folder` already."""
    file, tolerance = CASES[case]
    source = read_labels(data / case / file)
    truth = source.recordings[0].labels
    if not (folder / "project.yaml").exists():
        folder.mkdir(parents=True, exist_ok=True)
        settings["tolerance_px"] = tolerance
        keys = (_flies if case == "flies" else _stills)(data / case, folder)
        (folder / "project.yaml").write_text(json.dumps(keys | {"settings": settings}))
    workspace = Workspace(open_project(folder))
    if workspace.named().skeleton is None:
        keypoints, individuals = (
            list(map(Name, names)) for names in (truth.skeleton.keypoints, truth.individuals)
        )
        set_names(workspace, keypoints, individuals, truth.skeleton.edges)
    if case != "flies":  # a few of its images have no labels, and are left out
        truth = replace(truth, frames=np.arange(len(truth.frames)))
    return Reviewer(workspace, truth, tolerance)


def evenly_spaced(frames: int, count: int) -> list[int]:
    return ((np.arange(count) + 0.5) * frames / count).astype(int).tolist()


def _flies(source: Path, folder: Path) -> dict:
    shutil.copyfile(source / "clip.mp4", folder / "clip.mp4")
    return {"videos": ["clip.mp4"]}


def _stills(source: Path, folder: Path) -> dict:
    """One labelled row makes the folder a set of stills; it is the first of the ten."""
    table = pd.read_csv(source / "CollectedData.csv", header=[0, 1, 2], index_col=0).sort_index()
    (folder / "labeled-data").mkdir()
    for image in table.index:
        shutil.copyfile(source / image, folder / image)
    table.iloc[evenly_spaced(len(table), 10)[:1]].to_csv(folder / "CollectedData.csv")
    return {"labels": "CollectedData.csv"}
