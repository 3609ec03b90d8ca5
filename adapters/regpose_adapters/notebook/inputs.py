"""Paths and arrays as recordings, by way of the code that opens a project."""

from collections.abc import Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from regpose import ArrayFrames, Frames, Recording, RegposeError, Settings, Tracks
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.paths import absolute
from regpose_adapters.io.yaml_file import read_yaml
from regpose_adapters.project.checks import with_settings
from regpose_adapters.project.creation import PROJECT_FILE, is_project_file
from regpose_adapters.project.file import checked_settings
from regpose_adapters.project.presets import DEFAULT_PRESET, preset_file
from regpose_adapters.project.project import Project, open_project

ARGUMENTS = Path("The arguments")
"""Stands in messages where a project's file would."""


def is_path(value: object) -> bool:
    """Whether the value names a file."""
    return isinstance(value, str | PathLike)


def project_at(source: Any, settings: Mapping[str, Any] | None = None) -> Project | None:
    """Return the project that `source` is or names; None if it is anything else."""
    if isinstance(source, Project):
        return open_project(source.path, settings) if settings else source
    path = absolute(Path(source)) if is_path(source) else None
    if path and path.exists() and ((path / PROJECT_FILE).is_file() or is_project_file(path)):
        return open_project(path, settings)
    return None


def settings_from(values: Mapping[str, Any]) -> Settings:
    """Return a preset's settings, with these on top."""
    values = {key: str(x) if isinstance(x, PathLike) else x for key, x in values.items()}
    preset = preset_file(values.pop("preset", DEFAULT_PRESET), Path.cwd(), "preset")
    if isinstance(values.get("mask"), str):
        values["mask"] = str(absolute(Path(values["mask"])))
    return checked_settings(read_yaml(preset), values, Path.cwd(), dict.fromkeys(values, ""))


def as_list(videos: Any) -> list[Any]:
    """Return one video, or several, as a list. A list of 2D images is one video."""
    if not isinstance(videos, list | tuple):
        return [videos]
    is_image = [isinstance(x, np.ndarray) and x.ndim - (x.shape[-1] <= 4) == 2 for x in videos]
    return [videos] if videos and all(is_image) else list(videos)


@contextmanager
def unsaved_project(labels: Any, videos: Sequence[Any], settings: Settings) -> Iterator[Project]:
    """Yield a project of these files, whose own folder is temporary."""
    with TemporaryDirectory(prefix="regpose-") as folder:
        yield Project(
            Path(folder, PROJECT_FILE),
            settings,
            Path(folder, "results"),
            None if labels is None else absolute(Path(labels)),
            tuple(str(absolute(Path(video))) for video in videos),
        )


def open_dataset(labels: Any, videos: Any, settings: Settings) -> Dataset:
    """Open labels and videos of any kind. Labels that are `Tracks` belong to the first video."""
    videos = as_list(videos)
    if not (labels is None or is_path(labels) or isinstance(labels, Tracks)):
        raise RegposeError(
            f"The labels are a {type(labels).__name__}. Give a label file's path, or build them "
            "with `Tracks.from_labels`."
        )
    file, paths = labels if is_path(labels) else None, [x for x in videos if is_path(x)]
    dataset = Dataset()
    if file or paths:
        with unsaved_project(file, paths, settings) as project:
            dataset = project.load()
    if dataset.problems:
        raise RegposeError("\n".join(dataset.problems))
    ndim = labels.ndim if isinstance(labels, Tracks) else 2
    arrays = [
        _recording(x, f"frames{n or ''}", ndim) for n, x in enumerate(videos) if not is_path(x)
    ]
    first_is_array = bool(videos) and not is_path(videos[0])
    recordings = (
        [*arrays, *dataset.recordings] if first_is_array else [*dataset.recordings, *arrays]
    )
    if isinstance(labels, Tracks):
        if not recordings:
            raise RegposeError("These labels name no video. Give it as the second argument.")
        recordings[0] = replace(recordings[0], labels=labels)
    if not (arrays or isinstance(labels, Tracks)):
        return dataset
    return with_settings(replace(dataset, recordings=tuple(recordings)), settings, ARGUMENTS)


def _recording(video: Any, name: str, ndim: int) -> Recording:
    if isinstance(video, Recording):
        return video
    if not isinstance(video, Sized):
        raise RegposeError(
            f"A video is a {type(video).__name__}. Give its path, or an array of images."
        )
    return Recording(name, video if isinstance(video, Frames) else ArrayFrames(video, ndim=ndim))
