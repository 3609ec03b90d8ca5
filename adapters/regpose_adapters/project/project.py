"""A project: labels, videos and settings, named by a project.yaml."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from regpose import Recording, RegposeError, Settings
from regpose_adapters.edits import apply_edits
from regpose_adapters.edits.store import EditStore
from regpose_adapters.formats.model_file import names_of_model
from regpose_adapters.formats.reading import read_labels
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.paths import absolute, check_exists, path_from
from regpose_adapters.io.reading.locator import MediaLocator
from regpose_adapters.io.yaml_file import read_yaml
from regpose_adapters.project.auxiliary_inputs import AuxiliaryInputs
from regpose_adapters.project.checks import with_labelled_animals, with_settings, without_missing
from regpose_adapters.project.creation import PROJECT_FILE, is_project_file, project_for
from regpose_adapters.project.entries import VideoEntry
from regpose_adapters.project.file import AuxiliaryFiles, ProjectFile
from regpose_adapters.project.layouts import Layout, check_distinct
from regpose_adapters.project.presets import DEFAULT_PRESET
from regpose_adapters.project.recording_names import RecordingNames
from regpose_adapters.project.videos import open_videos


@dataclass(frozen=True)
class Project:
    """A parsed project.yaml, as `open_project` returns it. Its paths are absolute.

    Attributes
    ----------
    path : Path
        The project.yaml.
    settings : Settings
        The preset's, then the file's, then the caller's overrides.
    output : Path
        The results folder.
    labels_path : Path or None
    videos : tuple of str
        Paths and patterns, as they are written.
    search_paths : tuple of Path
        Folders in which to look for videos that have moved.
    preset : str
    overridden : tuple of str
        The names of the settings that the caller overrode.
    aids : mapping
        The files of detections, maps and behaviour videos, by key and then by recording.
    entries : tuple
        The entries under ``videos`` that give a name, several parts or arenas.
    """

    path: Path
    settings: Settings
    output: Path
    labels_path: Path | None = None
    videos: tuple[str, ...] = ()
    search_paths: tuple[Path, ...] = ()
    preset: str = DEFAULT_PRESET
    overridden: tuple[str, ...] = ()
    aids: AuxiliaryFiles = field(default_factory=dict)
    entries: tuple[VideoEntry, ...] = ()

    @property
    def folder(self) -> Path:
        """The folder that holds the project.yaml."""
        return self.path.parent

    def load(self) -> Dataset:
        """The recordings with their labels, and on top of those what was entered in review."""
        return apply_edits(self.path, self.load_sources())

    def load_sources(self) -> Dataset:
        """The recordings with the labels of the label file alone."""
        locator = MediaLocator(self.folder, self.search_paths, output=self.output)
        videos, problems = open_videos(self.videos, locator, self.settings)
        stored = (self.output / "tracks", EditStore(self.path).path)
        names = RecordingNames(self.path, has_stored=any(each.exists() for each in stored))
        videos, aids = names.renamed(videos), AuxiliaryInputs(self.path, self.aids)
        layouts = []
        for entry in self.entries:
            try:
                layout = Layout.opened(entry, locator, self.settings)
                videos += layout.recordings
                layouts.append(layout)
            except RegposeError as error:
                problems.append(str(error))
        check_distinct(layouts)
        dataset = aids.with_recordings(videos, self._labels_on, bool(self.videos or self.entries))
        dataset = names.applied_to(dataset, {x.name for each in layouts for x in each.recordings})
        for layout in layouts:
            dataset = layout.applied_to(dataset)
        dataset = without_missing(replace(dataset, problems=tuple(problems)))
        if not dataset.recordings:
            empty = f"{self.labels_path} has no labelled image and no video. Add one to `videos`."
            raise RegposeError("\n".join(problems) or empty)
        dataset = aids.added_to(with_labelled_animals(dataset))
        if self.settings.model and dataset.skeleton is None:
            dataset = _with_names_of(Path(self.settings.model), dataset)
        dataset = with_settings(dataset, self.settings, self.path)
        return replace(dataset, file_labels={r.name: r.labels for r in dataset.recordings})

    def _labels_on(self, videos: Sequence[Recording]) -> Dataset:
        if not self.labels_path:
            return Dataset()
        return read_labels(
            self.labels_path,
            videos=videos,
            search_paths=[self.folder, *self.search_paths],
            blanks=self.settings.blanks,
            output=self.output,
            settings=self.settings,
        )


def _with_names_of(model: Path, dataset: Dataset) -> Dataset:
    """Give a project that has no label file the keypoints and animals of its saved model."""

    skeleton, individuals = names_of_model(model)
    return replace(dataset, skeleton=skeleton, individuals=individuals)


def as_project(project: Project | str | PathLike[str]) -> Project:
    """Return the project itself, or open the one at this path."""
    if isinstance(project, Project):
        return project
    if not isinstance(project, str | PathLike):
        raise RegposeError(f"A project is a path or a Project, and not a {type(project).__name__}.")
    return open_project(Path(project))


def open_project(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Project:
    """Read a project file.

    Parameters
    ----------
    path : str or Path
        A project.yaml, or its folder. For another tool's project or a video, a project.yaml is
        created in the folder ``regpose-NAME`` of the working directory, and reused next time.
    overrides : mapping, optional
        Settings that take precedence over the file's.

    Returns
    -------
    Project
    """
    check_exists(path := absolute(Path(path)))
    if (path / PROJECT_FILE).is_file():
        path /= PROJECT_FILE
    elif not is_project_file(path):
        path = project_for(path)
    file, folder = ProjectFile(read_yaml(path)), path.parent
    labels, videos = file.text("labels"), file.texts("videos")
    settings = file.settings(overrides or {})
    if not (labels or videos or file.entries or "detections" in file.aids):
        raise RegposeError(
            f"{path} names no `labels` and no `videos` or `detections`. Add one of them, or let "
            "`regpose init SOURCE` write the file."
        )
    return Project(
        path=path,
        settings=settings,
        output=path_from(folder, file.text("output") or "results"),
        labels_path=path_from(folder, labels) if labels else None,
        videos=videos,
        search_paths=tuple(path_from(folder, each) for each in file.texts("search_paths")),
        preset=file.preset,
        overridden=tuple(overrides or ()),
        aids=file.aids,
        entries=file.entries,
    )
