"""Writes a commented project.yaml for videos, or for another tool's project."""

import glob
import itertools
import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ruamel.yaml import YAML

from regpose import Recording, RegposeError, Settings
from regpose.errors import counted, warn
from regpose.interface.checks import check_one_size
from regpose_adapters.formats.detection import YAML_SUFFIXES, is_footage, label_file
from regpose_adapters.formats.dlc.read_config import is_dlc_config
from regpose_adapters.formats.reading import read_labels
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.paths import absolute, check_exists, exists, path_from
from regpose_adapters.io.reading.assembly import unique_names
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.reading.text import read_text
from regpose_adapters.io.staging import staged_file
from regpose_adapters.io.yaml_file import read_yaml
from regpose_adapters.media.images import TIFF_SUFFIXES, images_in
from regpose_adapters.media.opening import ZEPHIR_DATA, recording_name, video_patterns
from regpose_adapters.media.video.frames import is_video
from regpose_adapters.project.auxiliary_inputs import AuxiliaryInputs
from regpose_adapters.project.file import checked_settings
from regpose_adapters.project.preset_choice import fitting_preset
from regpose_adapters.project.presets import DEFAULT_PRESET, preset_file
from regpose_adapters.project.series import find_series, series_name
from regpose_adapters.project.template import project_text
from regpose_adapters.project.videos import open_videos

PROJECT_FILE = "project.yaml"

_FEWEST_FRAMES, _FRAMES_PER_VIDEO = 2, 2  # Fewer images beside videos are masks or thumbnails.
_NAMED_BY_FOLDER = re.compile(
    r"config|annotations|metadata|worldlines|(man|res)_track|CollectedData.*"
)


@dataclass(frozen=True)
class NewProject:
    """What `init_project` found: the recordings, the preset and its reason, and any series."""

    dataset: Dataset
    preset: str
    settings: Settings
    reason: str | None  # Why that preset, if the files chose it.
    series: Sequence[Sequence[Path]] = ()  # The videos that seem to continue one another.


def is_project_file(path: Path) -> bool:
    """Whether this is regpose's project file, rather than a DeepLabCut config or labels."""
    if path.suffix.lower() not in YAML_SUFFIXES or path.is_dir():
        return False
    return path.name == PROJECT_FILE or not is_dlc_config(read_yaml(path))


def init_project(
    sources: Sequence[Path],
    path: Path,
    *,
    detections: Path | None = None,
    preset: str | None = None,
    axes: str | None = None,
    overwrite: bool = False,
    join: bool = False,
) -> NewProject:
    """Write a project.yaml for videos and at most one set of labels, if they all open.

    Videos that seem to continue one another become one recording if `join` is true. Otherwise
    the file proposes that in a comment.
    """
    path, sources = absolute(path), [absolute(source) for source in sources]
    _check_free(path, overwrite)
    folder, detections = path.parent, detections and absolute(detections)
    labels, videos = _sorted_sources(sources)
    entries = [entry for video in videos for entry in _entries(video, folder)]
    aids = AuxiliaryInputs(path, {"detections": {"": detections}} if detections else {})
    settings, reason = _settings(preset or DEFAULT_PRESET, axes), None
    dataset = _open_sources(labels, entries, aids, settings)
    if preset is None:
        preset, reason = fitting_preset(dataset)
    if reason:
        settings = _settings(preset, axes)
        _recordings(entries, folder, settings)  # Under this method, pages may be slices.
    if preset.lower().endswith(YAML_SUFFIXES):
        preset = _path_to_write(absolute(Path(preset)), folder)
    file, table = (_path_to_write(each, folder) if each else None for each in (labels, detections))
    series = find_series(dataset.recordings)
    if join and not series:
        raise RegposeError(
            "No videos seem to continue one another, so --join has nothing to do. Leave it out, "
            "and list the files as `parts` in the project file."
        )
    names = unique_names([(series_name(each[0]), each[0].parent.parts[1:-1]) for each in series])
    parts = {
        name: [_path_to_write(x, folder) for x in each]
        for name, each in zip(names, series, strict=True)
    }
    folder.mkdir(parents=True, exist_ok=True)
    text = project_text(file, entries, table, preset, settings, axes, parts, join)
    path.write_text(text, encoding="utf-8")
    return NewProject(dataset, preset, settings, reason, series)


def project_for(*sources: Path) -> Path:
    """Return the project.yaml, under the working directory, that stands for these sources."""
    for each in sources:
        check_exists(each)
        if is_project_file(each) or (each / PROJECT_FILE).is_file():
            raise RegposeError(f"{each} is a project already. Add the videos under its `videos`.")
    sources = tuple(absolute(x) if is_footage(x) else label_file(x) for x in sources)
    source, more = sources[0], f" and {len(sources) - 1} more" * (len(sources) > 1)
    name = source.parent.name if _NAMED_BY_FOLDER.fullmatch(source.stem) else recording_name(source)
    for number in itertools.count(1):
        folder = Path.cwd() / (f"regpose-{name}".removesuffix(".pkg") + f"-{number}" * (number > 1))
        path = folder / PROJECT_FILE
        if not path.exists():
            break
        if all(_names_source(path, each) for each in sources):
            return path
    new = init_project(sources, path)
    warn(f"Wrote {path} for {source}{more}. Settings and results live there. No source changes.")
    if new.reason:
        warn(f"Its preset is {new.preset}, because {new.reason}. Change that there if it is wrong.")
    return path


def remember_model(path: Path, model: Path) -> None:
    """Set `model` in a project file, which keeps its comments and its other values."""
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 4096
    yaml.indent(sequence=4, offset=2)
    before, written, text = (
        read_yaml(path).values,
        _path_to_write(model, path.parent),
        read_text(path),
    )
    line = f"  model: {json.dumps(written, ensure_ascii=False)}"
    settings = {**(before.get("settings") or {}), "model": written}
    # Most files need one line added or changed. Any other is written anew by the YAML library.
    edits = [
        re.sub(r"(?m)^  model:.*$", lambda _: line, text, count=1),
        re.sub(r"(?m)^settings:[ ]*$", lambda _: f"settings:\n{line}", text, count=1),
        f"{text.rstrip()}\nsettings:\n{line}\n",
    ]
    with staged_file(path, overwrite=True) as staged:
        for edit in edits:
            staged.write_text(edit, encoding="utf-8")
            with suppress(RegposeError):
                if read_yaml(staged).values == before | {"settings": settings}:
                    return
        document = yaml.load(text)
        document["settings"] = {**(document.get("settings") or {}), "model": written}
        yaml.dump(document, staged)


def _check_free(path: Path, overwrite: bool) -> None:
    if path.exists() and not (path.is_file() and is_project_file(path)):
        raise RegposeError(
            f"{path} is there already, and is not a regpose project. Choose another."
        )
    if path.exists() and not overwrite:
        raise RegposeError(f"{path} is there already. Edit it, or give --overwrite to replace it.")


def _settings(preset: str, axes: str | None) -> Settings:
    file = read_yaml(preset_file(preset, Path.cwd(), "--preset"))
    return checked_settings(file, {"axes": axes} if axes else {}, Path.cwd(), {"axes": "--axes"})


def _recordings(entries: Sequence[str], folder: Path, settings: Settings) -> list[Recording]:
    recordings, problems = open_videos(entries, MediaLocator(folder), settings)
    if problems:
        raise RegposeError("\n".join(problems))
    for recording in recordings if settings.method == "worms" else ():
        check_one_size(recording)
    return recordings


def _open_sources(
    labels: Path | None, entries: Sequence[str], aids: AuxiliaryInputs, settings: Settings
) -> Dataset:
    folder = aids.project.parent

    def labels_on(videos: Sequence[Recording]) -> Dataset:
        return read_labels(labels, videos=videos, search_paths=[folder]) if labels else Dataset()

    dataset = aids.with_recordings(_recordings(entries, folder, settings), labels_on, bool(entries))
    dataset = aids.added_to(dataset) if aids.files else dataset
    if dataset.problems:
        raise RegposeError("\n".join(dataset.problems))
    return dataset


def _names_source(path: Path, source: Path) -> bool:
    values = read_yaml(path).values
    videos = values.get("videos")
    written = [values.get("labels"), *(videos if isinstance(videos, list) else [videos])]
    places = (path_from(path.parent, each) for each in written if isinstance(each, str))
    return any(
        source.resolve()
        == Path(*itertools.takewhile(lambda x: "*" not in x, place.parts)).resolve()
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
    """The entry for a recording, or patterns for the videos that a folder holds."""
    inside = video.iterdir() if video.is_dir() else ()
    suffixes = sorted({path.suffix for path in inside if path.suffix and is_video(path)})
    written = _path_to_write(video, folder)
    if suffixes and len(images := images_in(video)) >= _FEWEST_FRAMES:
        videos = sum(path.suffix in suffixes for path in video.iterdir())
        if len(images) > _FRAMES_PER_VIDEO * videos and images[0].suffix.lower() in TIFF_SUFFIXES:
            warn(
                f"{video} holds {len(images):,} TIFF files and {counted(videos, 'video')}. The "
                "TIFF files were taken, as the originals. For a video, give its own path."
            )
            return [written]
        warn(
            f"{video} holds {counted(videos, 'video')} and {len(images):,} images. The images were "
            f'left out. To track them, list "{written}" under `videos`.'
        )
    patterns = [f"*{suffix}" for suffix in suffixes]
    if video.is_dir() and not (patterns or images_in(video) or exists(video / ZEPHIR_DATA)):
        patterns = video_patterns(video)
    return [f"{glob.escape(written)}/{pattern}" for pattern in patterns] or [written]


def _path_to_write(path: Path, folder: Path) -> str:
    """Relative where the two are near enough to be moved together."""
    try:
        relative = Path(os.path.relpath(path, folder))
    except ValueError:  # on another drive
        return path.as_posix()
    apart = (
        relative.parts.count("..") > 2 or len(Path(os.path.commonpath([path, folder])).parts) < 2
    )
    return (path if apart else relative).as_posix()
