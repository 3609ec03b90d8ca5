"""A project: labels, videos and settings, named by a project.yaml."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from regpose import Recording, RegposeError, Settings
from regpose_adapters.dataset import Dataset
from regpose_adapters.edits import apply_edits
from regpose_adapters.paths import absolute, check_exists, path_from
from regpose_adapters.presets import DEFAULT_PRESET
from regpose_adapters.project_aids import Aids
from regpose_adapters.project_checks import with_labelled_animals, with_settings, without_missing
from regpose_adapters.project_file import AidFiles, ProjectFile
from regpose_adapters.project_init import PROJECT_FILE, is_project_file, project_for
from regpose_adapters.project_videos import open_videos
from regpose_adapters.reading import read_labels
from regpose_adapters.reading.finder import Finder
from regpose_adapters.yaml_file import read_yaml


@dataclass(frozen=True)
class Project:
    path: Path
    """The project.yaml. Like the other paths here, it is absolute."""
    settings: Settings
    output: Path
    labels_path: Path | None = None
    videos: tuple[str, ...] = ()
    """Paths and patterns, as they are written."""
    search_paths: tuple[Path, ...] = ()
    preset: str = DEFAULT_PRESET
    overridden: tuple[str, ...] = ()
    """The settings that the caller gave in place of the file's."""
    aids: AidFiles = field(default_factory=dict)
    """The files of detections, maps and behaviour films."""

    @property
    def folder(self) -> Path:
        return self.path.parent

    def load(self) -> Dataset:
        """The recordings with their labels, and on top of those what was entered in review."""
        return apply_edits(self.path, self.load_sources())

    def load_sources(self) -> Dataset:
        """The recordings with the labels of the label file alone."""
        finder = Finder(self.folder, self.search_paths, output=self.output)
        videos, problems = open_videos(self.videos, finder, self.settings)
        aids = Aids(self.path, self.aids)
        dataset = aids.with_recordings(videos, self._labels_on, bool(self.videos))
        dataset = without_missing(replace(dataset, problems=tuple(problems)))
        if not dataset.recordings:
            empty = f"{self.labels_path} has no labelled image and no video. Add one to `videos`."
            raise RegposeError("\n".join(problems) or empty)
        dataset = aids.added_to(with_labelled_animals(dataset))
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


def open_project(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Project:
    """Read a project.yaml, or the folder that holds one. `overrides` are settings that win.

    Another tool's project, or a video, gets a project.yaml in the working directory, in a folder
    `regpose-NAME`, where it is found again.
    """
    check_exists(path := absolute(Path(path)))
    if (path / PROJECT_FILE).is_file():
        path /= PROJECT_FILE
    elif not is_project_file(path):
        path = project_for(path)
    file, folder = ProjectFile(read_yaml(path)), path.parent
    labels, videos = file.text("labels"), file.texts("videos")
    settings = file.settings(overrides or {})
    if not (labels or videos or "detections" in file.aids):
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
    )
