"""The fitted model, kept in the results folder so that it is fitted once."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from regpose_adapters.formats.model_file import (
    read_model,
    read_model_header,
)
from regpose_adapters.project.project import Project
from regpose_adapters.results.store import file_stem, result_header

if TYPE_CHECKING:
    from regpose.interface.method import Model


def model_path(project: Project, recording: str | None = None) -> Path:
    """Return the path of the project's model, or of a recording's own if it has its own names."""
    if project.settings.model:
        return Path(project.settings.model)
    if recording is None:
        return project.output / "model.h5"
    return project.output / "models" / f"{file_stem(recording)}.h5"


def path_of_model_behind(project: Project, recording: str) -> Path | None:
    """Return the path of the model behind a recording's tracks. Discovered tracks have none."""
    header = result_header(project, recording)
    if header and header.own_names:
        return None if header.discovered else model_path(project, recording)
    return model_path(project)


def load_model(project: Project, recording: str | None = None) -> Model | None:
    """The model that was fitted last, even if the labels have changed since."""
    path = model_path(project) if recording is None else path_of_model_behind(project, recording)
    return read_model(path, project.settings) if path and read_model_header(path) else None
