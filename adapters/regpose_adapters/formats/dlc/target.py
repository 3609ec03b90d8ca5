"""An existing DeepLabCut project, as far as adding to it needs to know."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath
from typing import Any, Self

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

from regpose import RegposeError, Tracks
from regpose_adapters.formats.dlc.read_config import is_dlc_config, parse_config
from regpose_adapters.formats.dlc.read_project import folder_table
from regpose_adapters.formats.dlc.write_config import absent_video, video_set
from regpose_adapters.formats.dlc.write_tables import LABELED_DATA, Columns, image_rows
from regpose_adapters.io.reading.text import read_text
from regpose_adapters.io.staging import safe_name
from regpose_adapters.io.writing.images import Extract
from regpose_adapters.io.yaml_file import YamlFile, read_yaml


@dataclass(frozen=True)
class Target:
    """The DeepLabCut project that an export merges into."""

    config: Path
    columns: Columns
    iteration: int
    videos: dict[str, Any]

    @classmethod
    def open(cls, path: Path) -> Self:
        """Read a project, given its folder or its config.yaml."""
        config = path / "config.yaml" if path.is_dir() else path
        file = read_yaml(config) if config.is_file() else YamlFile(config)
        scorer, iteration = str(file.values.get("scorer")), str(file.values.get("iteration") or 0)
        if not is_dlc_config(file) or scorer != safe_name(scorer) or not iteration.isdecimal():
            raise RegposeError(
                f"{path} is no DeepLabCut project to add to. Name its config.yaml, or leave out "
                "--merge to write a new project."
            )
        names = parse_config(file)
        columns = Columns(scorer, names.skeleton, names.individuals, names.individuals != ("",))
        return cls(config, columns, int(iteration), file.values.get("video_sets") or {})

    @property
    def root(self) -> Path:
        """The project's folder."""
        return self.config.parent

    def renamed(self, tracks: Tracks) -> Tracks:
        """Tracks under the project's names, which must hold all of their points."""
        ours, used = self.columns, np.argwhere(tracks.visible.any(0))
        animals = [tracks.individuals[animal] for animal, _ in used]
        points = [tracks.skeleton.keypoints[point] for _, point in used]
        individuals = ours.individuals
        if len(tracks.individuals) == len(individuals) == 1:
            individuals = tracks.individuals
        unknown = [f"the individual '{name}'" for name in animals if name not in individuals]
        unknown += [f"the body part '{n}'" for n in points if n not in ours.skeleton.keypoints]
        if unknown:
            raise RegposeError(
                f"{self.config} does not list {unknown[0]}. Add it there, or leave out --merge."
            )
        return replace(tracks.with_names(ours.skeleton, individuals), individuals=ours.individuals)

    def hand_labels(self, folder: str) -> pd.DataFrame | None:
        """A folder's table with every number as it is stored, indexed as DeepLabCut does today."""
        h5 = self.root / self.columns.table_path(folder)
        for other in h5.parent.glob("CollectedData*"):
            if other.suffix in (".h5", ".csv") and other.stem != h5.stem:
                raise self._other_scorer(other)
        table = folder_table(h5.parent, self.columns.scorer) if h5.parent.is_dir() else None
        if table is None:
            return None
        if table.scorers != [self.columns.scorer]:
            raise self._other_scorer(table.path)
        if any(column[1] for column in table.columns) != self.columns.multi_animal:
            raise RegposeError(
                f"{table.path} and {self.config} disagree on whether there are several animals. "
                "Make them agree, or leave out --merge."
            )
        rows = image_rows(folder, [PurePosixPath(row).name for row in table.rows])
        return pd.DataFrame(table.values, rows, self.columns.header(table.columns))

    def _other_scorer(self, table: Path) -> RegposeError:
        return RegposeError(
            f"{table} holds labels by another scorer than the project's, '{self.columns.scorer}', "
            "so DeepLabCut would not train on them. Give them that scorer, or leave out --merge."
        )

    def config_with(self, extracts: Sequence[Extract]) -> str | None:
        """The config's text with the `video_sets` that these images need; None if it has them.

        DeepLabCut reads the listed folders, or all of them if it finds none of those. So one new
        entry can hide the folders of a project from another system, unless they get one too.
        """
        labelled = {path.parent.name for path in self.root.glob(f"{LABELED_DATA}/*/Collected*.h5")}
        before, ours = self._trained_on(labelled), {images.folder for images in extracts}
        after = self._trained_on(labelled | ours)
        listed = {PureWindowsPath(video).stem for video in self.videos}
        if before | ours <= after and ours <= labelled | listed:
            return None
        root = self.root.resolve()
        entries: dict[str, Any] = {}
        for name in sorted(before - ours):
            video, entry = next(
                (pair for pair in self.videos.items() if PureWindowsPath(pair[0]).stem == name),
                (None, {}),
            )
            entries[str(absent_video(root, name, video))] = entry
        for images in extracts:
            entries |= video_set(images, root)
        here = {PurePath(video).stem for video in self.videos}
        return self._with_videos({k: v for k, v in entries.items() if Path(k).stem not in here})

    def _trained_on(self, labelled: set[str]) -> set[str]:
        return labelled & {PurePath(video).stem for video in self.videos} or labelled

    def _with_videos(self, entries: dict[str, Any]) -> str:
        yaml, text = YAML(), io.StringIO()
        yaml.preserve_quotes, yaml.width = True, 4096
        config = yaml.load(read_text(self.config))
        if not isinstance(config.get("video_sets"), dict):
            config["video_sets"] = {}
        config["video_sets"].update(entries)
        yaml.dump(config, text)
        return text.getvalue()
