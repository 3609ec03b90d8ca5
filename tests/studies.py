"""A study of planted tracks: each video's mouse walks at a known speed."""

import shutil
from dataclasses import replace

import numpy as np

from regpose import Space
from regpose_adapters.project.project import open_project
from tests.floors import drawn_tracks, seconds
from tests.reviews import bare_project, plant_results

SMALL = Space(corners=[(20, 10), (140, 10), (140, 130), (20, 130)], size_cm=(40, 40))
SPACE = """space:
  "*":
    corners: [[20, 10], [140, 10], [140, 130], [20, 130]]
    size_cm: [40, 40]
    zones:
      centre: {polygon_cm: [[10, 10], [30, 10], [30, 30], [10, 30]]}
"""
SHEET = "video,subject,group\na.mp4,m1,control\nb.mp4,m2,control\nc.mp4,m3,drug\n"
SPEEDS = {"a": 5, "b": 10, "c": 15}


def study_project(folder, more="study: {sheet: animals.csv}\n" + SPACE, sheet=SHEET, animals=1):
    """Three videos of two seconds."""
    bare_project(folder)
    for name in SPEEDS:
        shutil.copy(folder / "mouse.mp4", folder / f"{name}.mp4")
    (folder / "mouse.mp4").unlink()
    (folder / "animals.csv").write_text(sheet, "utf-8")
    (folder / "project.yaml").write_text(f"videos: [a.mp4, b.mp4, c.mp4]\n{more}", "utf-8")
    project = open_project(folder / "project.yaml")
    for name, speed in SPEEDS.items():
        centres = np.add.outer(5.1 + speed * seconds(2) + 20j, 12j * np.arange(animals))
        plant_results(project, replace(drawn_tracks(centres, space=SMALL), times=None), name)
    return project
