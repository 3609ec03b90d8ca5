"""Fitting a model, tracking with it, and keeping it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from regpose import Recording, RegposeError, Settings, Skeleton, engine
from regpose.api import track_recording
from regpose.errors import counted
from regpose.progress import Progress
from regpose_adapters.formats import model_file
from regpose_adapters.io.fingerprints import BY_RECORDING
from regpose_adapters.io.paths import absolute
from regpose_adapters.io.staging import staged_file
from regpose_adapters.notebook import inputs
from regpose_adapters.notebook.progress import shown
from regpose_adapters.notebook.tracks import RecordingTracks, with_recording
from regpose_adapters.results.provenance import provenance_of_run
from regpose_adapters.running.saved_models import open_model
from regpose_adapters.study.timestamps import timing_of

if TYPE_CHECKING:
    from regpose.interface import method


class Model:
    """A fitted model, as `fit` and `load_model` return it.

    Attributes
    ----------
    skeleton : Skeleton
    individuals : tuple of str
    settings : Settings
    """

    def __init__(self, fitted: method.Model, labelled: Sequence[Recording] = ()) -> None:
        self.fitted, self._labelled = fitted, tuple(labelled)
        self.skeleton: Skeleton = fitted.skeleton
        self.individuals: tuple[str, ...] = fitted.individuals
        self.settings: Settings = fitted.settings

    def __repr__(self) -> str:
        keypoints, animals = len(self.skeleton.keypoints), len(self.individuals)
        return (
            f"<Model: {self.settings.method}, {counted(keypoints, 'keypoint')}, "
            f"{counted(animals, 'animal')}>"
        )

    def describe(self) -> dict[str, str]:
        """Return what was estimated from the labels, in words."""
        return self.fitted.describe()

    def track(
        self,
        video: Any,
        *,
        fps: float | None = None,
        timestamps: str | PathLike[str] | None = None,
        animals: int | tuple[str, ...] | None = None,
        progress: bool | Progress = True,
    ) -> RecordingTracks:
        """Track every frame of one video. If the model was fitted on it, its labels are kept.

        Parameters
        ----------
        video : path, array, Frames or Recording
            An array is shaped (frames, y, x[, channels]), with colour as RGB.
        fps : float, optional
            An even frame rate, in place of the video's own times.
        timestamps : path, optional
            A file with each frame's time. One that lies beside the video is found by itself.
        animals : int or tuple of str, optional
            How many animals it holds, or their names. By default, as in the labels.
        progress : bool or callable
            Whether to show a bar, or a function to call as ``progress(task, done, total)``.

        Returns
        -------
        RecordingTracks
        """
        recording = self._open(video)
        fps, file = fps or self.settings.fps, absolute(Path(timestamps)) if timestamps else None
        if fps is not None and not 0 < fps < 1e6:
            raise RegposeError(f"`fps` is {fps}. Give the frames per second, above 0.")
        timing = timing_of(recording.frames, fps, file)
        with shown(progress) as advance:
            asked = replace(recording, animals=animals or recording.animals)
            tracks = track_recording(self.fitted, asked, advance)
        content = model_file.content_digest(engine.dump_model(self.fitted))
        return with_recording(tracks, recording, timing, provenance_of_run(self.settings, content))

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the model to one file, which `load_model` and ``--model`` read. Return its path."""
        with staged_file(Path(path), overwrite) as staged:
            settings = self.settings.model_copy(update={"model": None})
            model_file.write_model(staged, self.fitted, "", settings)
        return Path(path)

    def _open(self, video: Any) -> Recording:
        # A setting that names other recordings does not concern this one.
        general = {x: None for x in BY_RECORDING if isinstance(getattr(self.settings, x), dict)}
        settings = self.settings.model_copy(update={"model": None, **general})
        recording, *others = inputs.open_dataset(None, [video], settings).recordings
        if others:
            raise RegposeError(f"{video} matches {1 + len(others)} videos. Track one at a time.")
        source = _source_of(recording)
        return next((each for each in self._labelled if _source_of(each) == source), recording)


def _source_of(recording: Recording) -> object:
    frames = recording.frames
    files = [file.resolve() for file in getattr(frames, "files", ())]
    return files or id(getattr(frames, "_images", frames))


def fit(
    labels: Any, videos: Any = (), *, progress: bool | Progress = True, **settings: Any
) -> Model:
    """Learn from about ten labelled frames.

    Parameters
    ----------
    labels : path, Project or Tracks
        A label file of any tool, or a project with what was entered in review. `Tracks` are the
        labels of the first video.
    videos : path, pattern, array, or a list of those
        The videos that the labels name, if they have moved, and others that will be tracked. The
        fit learns from their unlabelled frames too.
    progress : bool or callable
        Whether to show a bar, or a function to call as ``progress(task, done, total)``.
    **settings
        Any setting, such as ``fit="fast"``, or a ``preset``.

    Returns
    -------
    Model
    """
    if project := inputs.project_at(labels, settings):
        chosen, own = project.settings, project.load().recordings
        recordings = [*own, *inputs.open_dataset(None, videos, chosen).recordings]
    else:
        chosen = inputs.settings_from(settings)
        recordings = list(inputs.open_dataset(labels, videos, chosen).recordings)
    with shown(progress) as advance:
        if chosen.model:
            fitted = engine.fine_tune(
                model_file.read_model(Path(chosen.model), chosen), recordings, advance
            )
        else:
            # As for a saved model: it will track video, even if it was labelled on stills.
            chosen = chosen.model_copy(update={"student": chosen.method == "pose"})
            fitted = engine.fit(recordings, chosen, advance)
    # Read back, so that it tracks exactly as it will once it has been saved and loaded.
    fitted = engine.load_model(engine.dump_model(fitted), fitted.settings)
    return Model(fitted, [each for each in recordings if each.labels])


def load_model(path: str | PathLike[str], **settings: Any) -> Model:
    """Load a model that `Model.save` or ``regpose fit`` wrote.

    Parameters
    ----------
    path : path
    **settings
        Settings that apply while tracking, such as ``animals``, ``crop`` or ``device``.

    Returns
    -------
    Model
    """
    return Model(open_model(absolute(Path(path)), **settings))
