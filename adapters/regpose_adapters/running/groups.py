"""The steps of `propagate` for recordings that share their names, and so one model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from regpose import Recording, RegposeError, Settings, engine
from regpose.errors import warn
from regpose.interface.method import Model
from regpose.interface.segments import Segment, runs_in_time
from regpose.nn.weights import backbone_available
from regpose.progress import Progress
from regpose_adapters.formats import model_file
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.fingerprints import Inputs
from regpose_adapters.io.reading.points import listing
from regpose_adapters.results import latest_tracks, models, result_header
from regpose_adapters.results.store import Header
from regpose_adapters.running import selection
from regpose_adapters.running.fit_history import FitHistory, WarmStart
from regpose_adapters.running.jobs import Job
from regpose_adapters.running.state import RunState
from regpose_adapters.running.trackers import StoredModel, Tracker
from regpose_adapters.running.units import Unit

Plan = tuple[list[Segment], range]
"""A recording's segments, and the frames that are asked for."""

TRACKING = "Tracking frames"


@dataclass(eq=False)
class GroupRun:
    """Plans, fits and tracks one group of recordings that share a model."""

    state: RunState
    group: Dataset
    progress: Progress
    chosen: dict[str, str] = field(default_factory=dict)
    fitted: bool = False
    lacks_backbone: bool = False

    @property
    def recordings(self) -> list[Recording]:
        """Those of the group that are asked for."""
        return [r for r in self.group.recordings if r in self.state.recordings]

    @property
    def labelled(self) -> bool:
        """Whether any recording of the group has labels."""
        return any(recording.labels is not None for recording in self.group.recordings)

    @property
    def own(self) -> str | None:
        """The name of the group's one recording, if that has names of its own."""
        return next(iter(self.group.discovered), None)

    @property
    def is_fitted(self) -> bool:
        """Whether a model is stored for these labels and settings."""
        return self._model_header is not None

    @cached_property
    def settings(self) -> Settings:
        """The project's settings, without those for recordings outside the group."""
        return selection.settings_for(self.group.recordings, self.state.project.settings)

    def plan(self, frames: range | None) -> dict[Job, Plan]:
        """What is left to do. Recordings that need nothing, or are broken, are reported here."""
        plans = {}
        for recording in self.recordings:
            with self.state.alone(recording):
                stamp = self._inputs.stamp(recording)
                job = Job(self.state.project, recording, stamp, own_names=bool(self.own))
                if whole := self._reusable(job.stored()):
                    self._conclude(job, whole, reused=True)
                elif wanted := selection.frames_of(recording, frames):
                    part = self._reusable(job.stored(part=True))
                    if part and part.part == [wanted.start, wanted.stop]:
                        self._conclude(job, part, reused=True)
                    else:
                        plans[job] = engine.plan_segments(recording, self.settings), wanted
                        self._mention_unlabelled(recording)
        if self._model_header:
            self.chosen = self._model_header.chosen
        return plans

    def stored_model(self) -> StoredModel | None:
        """The stored model, unless the labels, the settings or regpose itself have changed."""
        header = self._model_header
        if header and self.settings.model:
            stored = self._read_model(header)
            self._check_keypoints(stored)
            return stored
        if header is None or not header.is_current or (header.stills_only and self._needs_student):
            return None
        if header.lacks_backbone and self._backbone_available:
            return None
        try:
            return self._read_model(header)
        except RegposeError:  # Its arrays are damaged, or are laid out for another engine.
            return None

    def fit(self) -> StoredModel:
        """Fit the group's model, and store it in the results folder."""
        model, origin = self._updated(), self._warm_start
        if model is None or origin is None:
            model, origin = engine.fit(self.group.recordings, self.settings, self.progress), None
        key, history = self._inputs.model_key(), None
        if self.settings.method == "pose":
            history = FitHistory.after(self._inputs, origin).as_json()
        header = model_file.write_model(self._path, model, key, self.settings, history)
        self.chosen, self.fitted = header.chosen, True
        # Read back, so that a first run, a resumed one and every worker use the very same model.
        return self._read_model(header)

    def track(self, plans: dict[Job, Plan], stored: StoredModel, tracker: Tracker) -> None:
        """Track the planned segments, and store each recording's results when it is complete."""
        jobs = {job.recording.name: job for job in plans}
        units = {job.recording.name: job.units(*plans[job], stored.header) for job in plans}
        left = {name: len(own) for name, own in units.items()}
        every = [unit for own in units.values() for unit in own]
        count, state = FrameCount(every, self.progress), self.state
        needed = (unit for unit in every if unit.recording.name not in state.failed)
        for unit, problem in tracker(stored, needed, count.update):
            name = unit.recording.name
            left[name] -= 1
            if problem:
                state.fail(name, problem)
                count.drop(units[name])
            elif not left[name] and name not in state.failed:
                with state.alone(unit.recording):
                    header = jobs[name].finish(stored.model, units[name], stored.header)
                    self._conclude(jobs[name], header, reused=False)

    @property
    def can_update(self) -> bool:
        """Whether the stored model can probably go on to the present labels, in a short fit."""
        return self._warm_start is not None

    @cached_property
    def _warm_start(self) -> WarmStart | None:
        header = model_file.read_model_header(self._path)
        if not (self.settings.warm_start and header and header.is_current):
            return None
        if header.lacks_backbone or (header.stills_only and self._needs_student):
            return None
        history = FitHistory.from_json(model_file.read_history(self._path))
        return history.warm_start(self._inputs) if history else None

    def _updated(self) -> Model | None:
        if self._warm_start is None:
            return None
        try:
            earlier = model_file.read_model(self._path, self.settings)
        except RegposeError:  # Its arrays are damaged.
            return None
        return engine.update(earlier, self.group.recordings, self._warm_start.added, self.progress)

    def _check_keypoints(self, stored: StoredModel) -> None:
        known = stored.model.skeleton.keypoints
        labelled = self.group.skeleton.keypoints if self.group.skeleton and self.labelled else ()
        if unknown := [name for name in self.settings.keypoints or labelled if name not in known]:
            raise RegposeError(
                f"{stored.path} does not know the keypoints {listing(unknown)}: it tracks "
                f"{listing(known)}. Use those names, or remove the setting `model` to fit anew."
            )

    @property
    def _needs_student(self) -> bool:
        videos = (runs_in_time(recording, self.settings) for recording in self.group.recordings)
        return self.settings.student or any(videos)

    def _mention_unlabelled(self, recording: Recording) -> None:
        """Warn before discovered tracks are replaced by far fewer labelled ones."""
        project, name, labels = self.state.project, recording.name, recording.labels
        header = result_header(project, name)
        found = latest_tracks(project, name, range(0)) if header and header.discovered else None
        if found and labels and 2 * (kept := labels.placed.any(0).sum()) < found.owned.sum():
            warn(
                f"Only {kept:,} of the {found.owned.sum():,} points that were discovered in {name} "
                "are labelled, and only those are tracked now. To keep the others, run `regpose "
                "discover` again and verify a whole frame."
            )

    def _conclude(self, job: Job, header: Header, *, reused: bool) -> None:
        self.state.reports[job.recording.name] = job.conclude(header, reused=reused)
        self.lacks_backbone |= header.lacks_backbone

    def _reusable(self, header: Header | None) -> Header | None:
        return None if header and header.lacks_backbone and self._backbone_available else header

    def _read_model(self, header: model_file.ModelHeader) -> StoredModel:
        model = model_file.read_model(self._path, self.settings, header.content)
        return StoredModel(model, header, self._path, self.settings)

    @property
    def _path(self) -> Path:
        return models.model_path(self.state.project, self.own)

    @cached_property
    def _inputs(self) -> Inputs:
        return Inputs(self.group.recordings, self.state.project.settings)

    @cached_property
    def _model_header(self) -> model_file.ModelHeader | None:
        if self.settings.model:
            return model_file.saved_header(self._path)
        header = model_file.read_model_header(self._path)
        return header if header and header.key == self._inputs.model_key() else None

    @cached_property
    def _backbone_available(self) -> bool:
        return not self.settings.model and backbone_available(self.settings)


class FrameCount:
    """The progress of all units as one number, which starts from what checkpoints hold."""

    def __init__(self, units: Sequence[Unit], progress: Progress) -> None:
        self._counts = {unit: unit.count(unit.read()) for unit in units}
        self._done = sum(self._counts.values())
        self._total = sum(len(unit.wanted) for unit in units)
        self._progress = progress
        progress(TRACKING, self._done, self._total)

    def update(self, unit: Unit, count: int) -> None:
        """Note that `count` frames of this unit are done, and report the new total."""
        if count > self._counts[unit]:
            self._done += count - self._counts[unit]
            self._counts[unit] = count
            self._progress(TRACKING, self._done, self._total)

    def drop(self, units: Sequence[Unit]) -> None:
        """Count the units of a broken recording as done, so that the time left stays right."""
        for unit in units:
            self.update(unit, len(unit.wanted))
