"""A model as a file of its own, which tracks in other projects and on other machines."""

from __future__ import annotations

import shutil
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from regpose import RegposeError, Settings, engine
from regpose.errors import did_you_mean, warn
from regpose.interface.segments import anchor_frames
from regpose.progress import Progress, no_progress
from regpose_adapters.formats import model_file
from regpose_adapters.io.fingerprints import BY_RECORDING, WHILE_TRACKING
from regpose_adapters.io.paths import absolute
from regpose_adapters.io.staging import check_free, staged_file
from regpose_adapters.project.creation import remember_model
from regpose_adapters.project.project import Project, as_project, open_project
from regpose_adapters.running.groups import GroupRun
from regpose_adapters.running.lock import sole_writer
from regpose_adapters.running.state import RunState

if TYPE_CHECKING:
    from regpose.interface.method import Model


def save_model(
    project: Project | str | PathLike[str],
    out: str | PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> dict[str, str]:
    """Fit a project's model, unless its stored one is current, and write it to one file.

    If the project tracks with a saved model, that model is fine-tuned on the project's labels.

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
    project = as_project(project)
    inputs = [Path(x) for x in (project.path, project.labels_path, project.settings.model) if x]
    check_free(Path(out), overwrite, inputs)
    if project.settings.model:
        model = _fine_tuned(project, progress)
        with staged_file(Path(out), overwrite, inputs) as staged:
            settings = model.settings.model_copy(update={"model": None})
            model_file.write_model(staged, model, "", settings)
        return model.describe()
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


def keep_model(project: Project) -> bool:
    """Write the model that was given for one run into a project that has no other.

    A project with a label file, or with a model fitted on its own labels, is left as it is. Return
    whether the file was changed.
    """
    model, before = Path(project.settings.model or ""), open_project(project.path)
    is_own = before.labels_path or (before.output / "model.h5").exists()
    if before.settings.model == str(absolute(model)) or (is_own and not before.settings.model):
        return False
    model_file.check_saved_model(model, before.settings)
    remember_model(project.path, absolute(model))
    return True


def _fine_tuned(project: Project, progress: Progress) -> Model:
    state = RunState(project, None)
    run = GroupRun(state, state.dataset.groups()[0], progress)
    model_file.check_saved_model(Path(project.settings.model or ""), project.settings)
    if not any(anchor_frames(each, run.settings).size for each in run.group.recordings):
        raise RegposeError(
            f"{project.path} tracks with the saved model {project.settings.model}, and has no "
            "labelled animal to fine-tune it on. Correct and verify a few frames in "
            "`regpose review` first."
        )
    stored = run.stored_model()
    assert stored is not None
    return engine.fine_tune(stored.model, run.group.recordings, progress)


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
    model_file.saved_header(path := Path(path))
    for name in sorted(settings.keys() - {*WHILE_TRACKING, *BY_RECORDING, "device"}):
        if name not in Settings.model_fields:
            hint = did_you_mean(name, Settings.model_fields)
            raise RegposeError(f"There is no setting `{name}`. {hint}")
        warn(f"`{name}` is ignored: the model keeps the value that it was fitted with.")
    settings |= {"method": model_file.method_of_model(path), "model": str(path)}
    return model_file.read_model(path, Settings(**settings))
