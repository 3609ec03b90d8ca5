"""A simulation as a project on disk: its film, its truth, and some of the truth as labels."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av

from regpose import Frames, Recording, Tracks
from regpose.progress import Progress, no_progress
from regpose.simulation.mouse import Simulation
from regpose_adapters.dataset import Origin, RecordingOrigin
from regpose_adapters.staging import check_free, staged_files
from regpose_adapters.writing import tidy_csv
from regpose_adapters.writing.clips import Clip
from regpose_adapters.writing.formats import Options
from regpose_adapters.writing.job import Job

FILM, LABELS, TRUTH, PROJECT = "mouse.mp4", "labels.csv", "truth.csv", "project.yaml"

_PROJECT_TEXT = f"""\
# A synthetic film, drawn by `regpose simulate mouse`. Paths are relative to this file.
labels: {LABELS}  # The simulator's truth on a few frames, in place of a person's labels.
videos: [{FILM}]
"""


def write_simulation(
    simulation: Simulation,
    folder: Path,
    *,
    labelled_frames: int = 10,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Path:
    """Write the project into `folder`, and return the path of its project.yaml."""
    for name in (PROJECT, FILM, LABELS, TRUTH):
        check_free(folder / name, overwrite)
    with staged_files(folder, overwrite) as new:
        write_film(simulation.frames, new / FILM, progress)
        _write_table(simulation.frames, simulation.labels(labelled_frames), new / LABELS)
        _write_table(simulation.frames, simulation.truth, new / TRUTH)
        (new / PROJECT).write_text(_PROJECT_TEXT, encoding="utf-8")
    return folder / PROJECT


def write_film(frames: Frames, path: Path, progress: Progress = no_progress) -> None:
    """Grey frames with even sides, as H.264 that any player shows."""
    rate = Fraction(frames.fps or 30).limit_denominator(1001)
    with av.open(f"file:{path}", "w") as film:
        # One thread, because the encoder's output depends on how many it has.
        stream = film.add_stream("libx264", rate, {"crf": "21", "g": "30", "threads": "1"})
        stream.height, stream.width = frames.original(0).shape
        for done, picture in enumerate(frames.read(range(len(frames))), 1):
            film.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="gray")))
            progress("Drawing frames", done, len(frames))
        film.mux(stream.encode())


def _write_table(frames: Frames, points: Tracks, path: Path) -> None:
    points = replace(points, positions=points.positions.round(3))
    recording = Recording(Path(FILM).stem, frames, points)
    clip = Clip(recording, RecordingOrigin(), points.skeleton, points.individuals, None)
    tidy_csv.write(Job([clip], Origin(), [], path, Options(), no_progress))
