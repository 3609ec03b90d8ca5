"""A model as a file of its own, which tracks in other projects and on other machines."""

from __future__ import annotations

import shutil
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from regpose import RegposeError, Settings, engine
from regpose.progress import Progress, no_progress
from regpose_adapters.io.staging import check_free, staged_file
from regpose_adapters.project.project import Project, open_project
from regpose_adapters.running import models
from regpose_adapters.running.groups import GroupRun
from regpose_adapters.running.lock import sole_writer
from regpose_adapters.running.state import RunState

if TYPE_CHECKING:
    from regpose.engine.method import Model


def save_model(
    project: Project | str | PathLike[str],
    out: str | PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> dict[str, str]:
    """Fit a project's model, unless its stored one is current, and write it to one file.

    Parameters
    ----------
    project : Project or path
    out : path
        The file to write. It holds arrays and JSON, and no code.
    overwrite : bool
        Whether `out` may be replaced.
    progress : callable, optional
        Called as ``progress(task, done, total)``.

    Returns
    -------
    dict of str to str
        What was estimated from the labels, in words.
    """
    project = project if isinstance(project, Project) else open_project(Path(project))
    if project.settings.model:
        raise RegposeError(
            f"{project.path} already tracks with the saved model {project.settings.model}. "
            "Remove the setting `model` to fit a new one."
        )
    inputs = [path for path in (project.path, project.labels_path) if path]
    check_free(Path(out), overwrite, inputs)
    # Whoever gets the file will track video with it, even if this project has only stills.
    settings = project.settings.model_copy(update={"student": project.settings.method == "pose"})
    state = RunState(replace(project, settings=settings), None)
    run = GroupRun(state, state.dataset.groups()[0], progress)
    engine.validate(run.group.recordings, run.settings)
    with sole_writer(project.output):
        stored = run.stored_model() or run.fit()
        with staged_file(Path(out), overwrite, inputs) as staged:
            shutil.copyfile(stored.path, staged)
    return stored.header.chosen


def open_model(path: str | PathLike[str], **settings: Any) -> Model:
    """Load a model that `save_model` or `regpose fit` wrote.

    Parameters
    ----------
    path : path
    **settings
        Settings that apply while tracking, such as ``animals``, ``crop`` or ``device``.

    Returns
    -------
    Model
        For `regpose.LiveTracker`.
    """
    models.saved_header(path := Path(path))
    settings |= {"method": models.method_of_model(path), "model": str(path)}
    return models.read_model(path, Settings(**settings))
