"""A simulated open-field study of two groups: videos, a spreadsheet, and labels on one video."""

from functools import partial
from pathlib import Path

from regpose.progress import Progress, no_progress
from regpose.simulation.mouse.simulator import simulate_mouse
from regpose.simulation.mouse.walk import Habits
from regpose_adapters.simulation.project import SimulatedProject, write_video

SIDE_PX, SIDE_CM = 288, 40

_HABITS = {
    "control": Habits(pace=1.0, along_walls=0.25, resting=0.1),
    "anxious": Habits(pace=0.8, along_walls=0.85, resting=0.3),
}
_BODY_CM = 7.5


def cohort_project(
    animals: int, frames: int, seed: int, progress: Progress = no_progress
) -> SimulatedProject:
    """Return a study with this many animals in each group. The floor fills each image."""
    size, share = (SIDE_PX, SIDE_PX), _BODY_CM / SIDE_CM
    groups = [group for group in _HABITS for _ in range(animals)]
    videos = {
        f"mouse{n + 1}.mp4": simulate_mouse(
            frames, size, seed=1000 * seed + n, habits=_HABITS[group], body_share=share
        )
        for n, group in enumerate(groups)
    }
    rows = [
        f"{video},M{n + 1:02},{group},{'FM'[n % 2]},1\n"
        for n, (video, group) in enumerate(zip(videos, groups, strict=True))
    ]

    def write_sheet(path: Path) -> None:
        path.write_text("".join(["Video,Mouse ID,Group,Sex,Start (s)\n", *rows]), "utf-8")

    (name, first), *others = videos.items()
    files = {name: partial(write_video, each.frames, progress=progress) for name, each in others}
    entries = {"videos": '["mouse*.mp4"]'}
    return SimulatedProject(
        "cohort",
        first.frames,
        name,
        first.truth,
        first.labels(),
        entries,
        {**files, "animals.csv": write_sheet},
    )
