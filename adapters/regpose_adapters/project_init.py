"""Writes a commented project.yaml for videos, or for another tool's project."""

import glob
import itertools
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path

from regpose import RegposeError, Settings
from regpose.errors import warn
from regpose_adapters.dataset import Dataset
from regpose_adapters.media.opening import recording_name
from regpose_adapters.media.video import VIDEO_SUFFIXES
from regpose_adapters.paths import absolute, check_exists, path_from
from regpose_adapters.project_file import VERSION
from regpose_adapters.project_videos import open_videos, with_videos
from regpose_adapters.reading import read_labels
from regpose_adapters.reading.dlc_config import is_dlc_config
from regpose_adapters.reading.finder import Finder
from regpose_adapters.reading.formats import YAML_SUFFIXES, is_footage, label_file
from regpose_adapters.yaml_file import read_yaml

PROJECT_FILE = "project.yaml"

_NAMED_BY_FOLDER = re.compile(r"config|annotations|metadata|worldlines|CollectedData.*")
_TEMPLATE = """\
# A regpose project. Paths are relative to this file.
version: {version}

# A DeepLabCut config.yaml or table, a SLEAP file, a ZephIR folder, COCO keypoints or a tidy CSV.
# regpose only reads it. What you enter in `regpose review` is kept beside this file.
{labels}

# Recordings to track besides those that the labels name: films, TIFF stacks, image folders.
{videos}

# Folders in which to look, by name, for videos that have moved.
# search_paths: [/data/videos]

# The settings to start from: a preset's name, or the path of a YAML file.
preset: behaviour

# Sizes and stiffness are estimated from the labels, so most projects need nothing here.
settings:
  # animals: 2                  # how many are in a recording that has no labels
  # crop: [0, 640, 0, 480]      # the arena, as x1, x2, y1, y2
  # ignore_frames: [0-120]      # frames to leave untracked
  # blanks: unknown             # a blank label means "not labelled yet" rather than "hidden"

# The folder for results, which can always be computed again.
output: results
"""


def is_project_file(path: Path) -> bool:
    if path.suffix.lower() not in YAML_SUFFIXES or path.is_dir():
        return False
    return path.name == PROJECT_FILE or not is_dlc_config(read_yaml(path))


def init_project(sources: Sequence[Path], path: Path, *, overwrite: bool = False) -> Dataset:
    """Write a project.yaml for videos and at most one set of labels, if they all open."""
    path, sources = absolute(path), [absolute(source) for source in sources]
    if path.exists() and not (path.is_file() and is_project_file(path)):
        raise RegposeError(
            f"{path} is there already, and is not a regpose project. Choose another."
        )
    if path.exists() and not overwrite:
        raise RegposeError(f"{path} is there already. Edit it, or give --overwrite to replace it.")
    labels, videos = _sorted_sources(sources)
    entries = [entry for video in videos for entry in _entries(video, path.parent)]
    recordings, problems = open_videos(entries, Finder(path.parent), Settings())
    if problems:
        raise RegposeError("\n".join(problems))
    dataset = Dataset()
    if labels:
        dataset = read_labels(labels, videos=recordings, search_paths=[path.parent])
    path.parent.mkdir(parents=True, exist_ok=True)
    written = _written(labels, path.parent) if labels else None
    path.write_text(_text(written, entries), encoding="utf-8")
    return with_videos(dataset, recordings)


def project_for(source: Path) -> Path:
    """The project.yaml, under the working directory, that stands for this source."""
    source = source if is_footage(source) else label_file(source)
    name = source.parent.name if _NAMED_BY_FOLDER.fullmatch(source.stem) else recording_name(source)
    for number in itertools.count(1):
        folder = Path.cwd() / (f"regpose-{name}".removesuffix(".pkg") + f"-{number}" * (number > 1))
        path = folder / PROJECT_FILE
        if not path.exists():
            break
        if _names_source(path, source):
            return path
    init_project([source], path)
    warn(f"Wrote {path} for {source}, which stays as it is. Settings and results live there.")
    return path


def _names_source(path: Path, source: Path) -> bool:
    values = read_yaml(path).values
    videos = values.get("videos")
    written = [values.get("labels"), *(videos if isinstance(videos, list) else [videos])]
    places = (path_from(path.parent, each) for each in written if isinstance(each, str))
    return any(
        source.resolve() == (place.parent if "*" in place.name else place).resolve()
        for place in places
    )


def _sorted_sources(sources: Sequence[Path]) -> tuple[Path | None, list[Path]]:
    for source in sources:
        check_exists(source)
        if is_project_file(source):
            raise RegposeError(
                f"{source} is not a DeepLabCut config. If it is a regpose project, it needs no "
                "`init`. For Lightning Pose, give the label table, CollectedData.csv."
            )
    labels = [label_file(source) for source in sources if not is_footage(source)]
    if len(labels) > 1:
        raise RegposeError(f"A project has one set of labels. Choose {labels[0]} or {labels[1]}.")
    return next(iter(labels), None), [source for source in sources if is_footage(source)]


def _entries(video: Path, folder: Path) -> list[str]:
    """The entry for a recording, or patterns for the films that a folder holds."""
    inside = video.iterdir() if video.is_dir() else ()
    suffixes = sorted({path.suffix for path in inside if path.suffix.lower() in VIDEO_SUFFIXES})
    written = _written(video, folder)
    return [f"{glob.escape(written)}/*{suffix}" for suffix in suffixes] or [written]


def _written(path: Path, folder: Path) -> str:
    """Relative where the two are near enough to be moved together."""
    try:
        relative = Path(os.path.relpath(path, folder))
    except ValueError:  # on another drive
        return path.as_posix()
    apart = (
        relative.parts.count("..") > 2 or len(Path(os.path.commonpath([path, folder])).parts) < 2
    )
    return (path if apart else relative).as_posix()


def _text(labels: str | None, videos: Sequence[str]) -> str:
    listed = "".join(f"\n  - {_quoted(video)}" for video in videos)
    return _TEMPLATE.format(
        version=VERSION,
        labels=f"labels: {_quoted(labels)}" if labels else "# labels: config.yaml",
        videos=f"videos:{listed}" if videos else '# videos: [day1.mp4, "day2/*.avi"]',
    )


def _quoted(text: str) -> str:
    plain = re.fullmatch(r"[\w./][\w./-]*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)
