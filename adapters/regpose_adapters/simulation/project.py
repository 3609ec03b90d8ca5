"""A simulation as a project on disk: its video, its truth, and some of the truth as labels."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
import tifffile

from regpose import Frames, Recording, Tracks
from regpose.core.frames import Image
from regpose.core.geometry import Floats
from regpose.progress import Progress, no_progress
from regpose.simulation.mouse.simulator import Simulation
from regpose_adapters.formats.tidy import write as tidy_csv
from regpose_adapters.io.dataset import Origin, RecordingOrigin
from regpose_adapters.io.staging import check_free, staged_files
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.job import Job
from regpose_adapters.io.writing.options import Options

LABELS, TRUTH, ACTIVITY, PROJECT = "labels.csv", "truth.csv", "activity.csv", "project.yaml"

_LARGEST_PLAIN_TIFF = 2**32 - 2**28  # bytes of pixels; the rest is left for the pages' headers

FileWriter = Callable[[Path], object]


@dataclass(frozen=True, eq=False)
class SimulatedProject:
    """A simulation's files. `entries` are further keys for its project.yaml."""

    kind: str
    """As in `regpose simulate KIND`."""
    frames: Frames
    video: str
    """The file for the frames, `.tif` or `.mp4`. Without its suffix, the recording's name."""
    truth: Tracks
    labels: Tracks | None = None
    entries: Mapping[str, Any] = field(default_factory=dict)
    """Further keys of project.yaml, such as `preset` and `settings`."""
    files: Mapping[str, FileWriter] = field(default_factory=dict)
    """Further files, by name."""

    def write(
        self, folder: Path, *, overwrite: bool = False, progress: Progress = no_progress
    ) -> Path:
        """Write every file into `folder` or else none, and return the path of project.yaml."""
        writers = {**self._own_files(progress), **self.files}
        for name in writers:
            check_free(folder / name, overwrite)
        with staged_files(folder, overwrite) as new:
            for name, write in writers.items():
                write(new / name)
        return folder / PROJECT

    def _own_files(self, progress: Progress) -> dict[str, FileWriter]:
        name, labels = Path(self.video).stem, self.labels
        write_frames = write_video if self.video.endswith(".mp4") else write_stack
        files: dict[str, FileWriter] = {
            PROJECT: lambda path: path.write_text("".join(self._lines()), encoding="utf-8"),
            TRUTH: lambda path: write_table(Recording(name, self.frames, self.truth), path),
        }
        if labels is not None:
            files[LABELS] = lambda path: write_table(Recording(name, self.frames, labels), path)
        if self.frames.has_images:
            files[self.video] = lambda path: write_frames(self.frames, path, progress)
        return files

    def _lines(self) -> Iterator[str]:
        command = f"`regpose simulate {self.kind}`"
        yield f"# A synthetic video, drawn by {command}. Paths are relative to this file.\n"
        if self.labels is not None:
            meaning = "The simulator's truth on a few frames, in place of a person's labels."
            yield f"labels: {LABELS}  # {meaning}\n"
        if self.frames.has_images and "videos" not in self.entries:
            yield f"videos: [{self.video}]\n"
        for key, value in self.entries.items():
            yield f"{key}: {value if isinstance(value, str) else json.dumps(value)}\n"


def mouse_project(simulation: Simulation, labelled_frames: int = 10) -> SimulatedProject:
    """Return the project of a simulated mouse video, with this many labelled frames."""
    labels = simulation.labels(labelled_frames)
    return SimulatedProject("mouse", simulation.frames, "mouse.mp4", simulation.truth, labels)


def write_video(frames: Frames, path: Path, progress: Progress = no_progress) -> None:
    """Grey frames with even sides, as H.264 that any player shows."""
    rate = Fraction(frames.fps or 30).limit_denominator(1001)
    with av.open(f"file:{path}", "w") as video:
        # One thread, because the encoder's output depends on how many it has.
        stream = video.add_stream("libx264", rate, {"crf": "21", "g": "30", "threads": "1"})
        stream.height, stream.width = frames.original(0).shape
        for done, image in enumerate(frames.read(range(len(frames))), 1):
            video.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="gray")))
            progress("Drawing frames", done, len(frames))
        video.mux(stream.encode())


def write_stack(frames: Frames, path: Path, progress: Progress = no_progress) -> None:
    """An ImageJ hyperstack of uint8, uint16 or float32, with its voxel size and frame rate."""
    first = _as_zcyx(frames.original(0), frames.ndim)

    def pages() -> Iterator[Image]:
        for index in range(len(frames)):
            frame = _as_zcyx(frames.original(index), frames.ndim) if index else first
            progress("Drawing frames", index + 1, len(frames))
            yield from (np.ascontiguousarray(page) for plane in frame for page in plane)

    metadata: dict[str, Any] = {"axes": "TZCYX"}
    if frames.fps:
        metadata["finterval"] = 1 / frames.fps
    if size := frames.voxel_size:
        metadata |= {"unit": "um"} | ({"spacing": size[2]} if frames.ndim == 3 else {})
    tifffile.imwrite(
        path,
        pages(),
        shape=(len(frames), *first.shape),
        dtype=first.dtype,
        imagej=True,
        metadata=metadata,
        resolution=(1 / size[0], 1 / size[1]) if size else None,
        truncate=len(frames) * first.nbytes > _LARGEST_PLAIN_TIFF,
    )


def write_table(recording: Recording, path: Path) -> None:
    """A recording's labels as a tidy CSV, to a thousandth of a pixel."""
    assert recording.labels is not None
    points = replace(recording.labels, positions=recording.labels.positions.round(3))
    recording = replace(recording, labels=points)
    clip = Clip(recording, RecordingOrigin(), points.skeleton, points.individuals, None)
    tidy_csv.write(Job([clip], Origin(), [], path, Options(), no_progress))


def write_activity(names: Sequence[str], activity: Floats, path: Path) -> None:
    """The true (frames, names) activity, under the headings that `regpose traces` uses."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("frame,keypoint,activity\n")
        for frame, row in enumerate(activity):
            cells = zip(names, row.tolist(), strict=True)
            file.writelines(f"{frame},{name},{value:.4f}\n" for name, value in cells)


def _as_zcyx(image: Image, ndim: int) -> Image:
    channels = image if image.ndim > ndim else image[..., None]
    return np.moveaxis(channels if ndim == 3 else channels[None], -1, 1)
