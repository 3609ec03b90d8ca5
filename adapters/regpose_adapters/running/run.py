"""`regpose propagate` as a function."""

import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path

from regpose import Recording, RegposeError, engine, propagation
from regpose.progress import Progress, no_progress
from regpose_adapters.media.base import FileFrames
from regpose_adapters.project import Project, open_project
from regpose_adapters.results.hdf5 import CannotWrite
from regpose_adapters.results.stamps import Inputs
from regpose_adapters.results.store import Header
from regpose_adapters.running import models, selection
from regpose_adapters.running.counting import FrameCount
from regpose_adapters.running.jobs import Job
from regpose_adapters.running.lock import sole_writer
from regpose_adapters.running.report import RecordingReport, RunReport
from regpose_adapters.running.trackers import StoredModel, Tracker, track_here

Plan = tuple[list["propagation.Stretch"], range]
"""A recording's stretches, and the frames that are asked for."""


def propagate_project(
    project: Project | str | PathLike[str],
    *,
    videos: Sequence[str] | None = None,
    frames: range | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> RunReport:
    """Track every recording whose stored tracks are missing or out of date.

    `videos` (names or patterns) and `frames` limit the run to a part. `workers` starts that many
    processes here, and `scheduler` is the address of a Dask cluster. A recording that cannot be
    read does not raise: it is among the report's `problems`, and the others are tracked.
    """
    began = time.monotonic()
    selection.check_frames(frames)
    if not isinstance(project, Project):
        project = open_project(Path(project))
    dataset = project.load()
    project = replace(
        project, settings=selection.settings_for(dataset.recordings, project.settings)
    )
    recordings = list(dataset.recordings)
    if videos:
        names = [videos] if isinstance(videos, str) else videos
        recordings = selection.choose_recordings(recordings, names, dataset.problems)
    run = _Run(project, dataset.recordings, progress, [] if videos else list(dataset.problems))
    run.check()
    with sole_writer(project.output), _tracker(workers, scheduler) as tracker:
        if plans := run.plan(recordings, frames):
            run.track(plans, run.stored_model() or run.fit(), tracker)
    return RunReport(
        output=project.output,
        recordings=tuple(run.reports[r.name] for r in recordings if r.name in run.reports),
        problems=tuple(run.problems),
        chosen=run.chosen,
        fitted=run.fitted,
        lacks_backbone=run.lacks_backbone,
        seconds=time.monotonic() - began,
    )


def _tracker(workers: int | None, scheduler: str | None) -> AbstractContextManager[Tracker]:
    if workers is None and scheduler is None:
        return nullcontext(track_here)
    if workers is not None and scheduler is not None:
        raise RegposeError("Give --workers or --scheduler, not both.")
    if workers is not None and workers < 1:
        raise RegposeError(f"{workers} workers cannot track anything. Ask for 1 or more.")
    from regpose_adapters.running import cluster

    if scheduler is not None:
        return cluster.scheduler_at(scheduler)
    return nullcontext(cluster.local_workers(workers or 1))


@dataclass
class _Run:
    """The steps of one run, and what they have to report."""

    project: Project
    recordings: Sequence[Recording]
    progress: Progress
    problems: list[str]
    reports: dict[str, RecordingReport] = field(default_factory=dict)
    failed: set[str] = field(default_factory=set)
    chosen: dict[str, str] = field(default_factory=dict)
    fitted: bool = False
    lacks_backbone: bool = False

    def check(self) -> None:
        try:
            engine.check_job(self.recordings, self.project.settings)
        except RegposeError as error:
            # A broken video may be the very reason that there are no labels.
            raise RegposeError("\n".join([*self.problems, str(error)])) from error
        if self.project.settings.device not in ("auto", "cpu"):
            propagation.check_device(self.project.settings)

    def plan(self, recordings: Sequence[Recording], frames: range | None) -> dict[Job, Plan]:
        """What is left to do. Recordings that need nothing, or are broken, are reported here."""
        plans = {}
        for recording in recordings:
            with self._alone(recording):
                job = Job(self.project, recording, self._inputs.stamp(recording))
                if whole := self._reusable(job.stored()):
                    self._conclude(job, whole, reused=True)
                elif wanted := selection.frames_of(recording, frames):
                    part = self._reusable(job.stored(part=True))
                    if part and part.part == [wanted.start, wanted.stop]:
                        self._conclude(job, part, reused=True)
                    else:
                        stretches = engine.plan_stretches(recording, self.project.settings)
                        plans[job] = stretches, wanted
        if frames and not (plans or self.reports or self.problems):
            longest = max(len(recording.frames) for recording in recordings)
            raise RegposeError(
                f"No recording reaches frame {frames.start}: the longest has {longest} frames. "
                "Choose earlier frames."
            )
        if self._model_header:
            self.chosen = self._model_header.chosen
        return plans

    def stored_model(self) -> StoredModel | None:
        header = self._model_header
        if header is None or (header.lacks_backbone and self._backbone_available):
            return None
        try:
            return self._read_model(header)
        except RegposeError:  # Its arrays are damaged, or are laid out for another engine.
            return None

    def fit(self) -> StoredModel:
        settings, path = self.project.settings, models.model_path(self.project)
        model = engine.fit(self.recordings, settings, self.progress)
        header = models.write_model(path, model, self._inputs.model_key(), settings)
        self.chosen, self.fitted = header.chosen, True
        # Read back, so that a first run, a resumed one and every worker use the very same model.
        return self._read_model(header)

    def track(self, plans: dict[Job, Plan], stored: StoredModel, tracker: Tracker) -> None:
        jobs = {job.recording.name: job for job in plans}
        units = {job.recording.name: job.units(*plans[job], stored.header) for job in plans}
        left = {name: len(own) for name, own in units.items()}
        every = [unit for own in units.values() for unit in own]
        count = FrameCount(every, self.progress)
        needed = (unit for unit in every if unit.recording.name not in self.failed)
        for unit, problem in tracker(stored, needed, count.update):
            name = unit.recording.name
            left[name] -= 1
            if problem:
                self._fail(name, problem)
                count.drop(units[name])
            elif not left[name] and name not in self.failed:
                with self._alone(unit.recording):
                    header = jobs[name].finish(
                        stored.model, units[name], stored.header.lacks_backbone
                    )
                    self._conclude(jobs[name], header, reused=False)

    @contextmanager
    def _alone(self, recording: Recording) -> Iterator[None]:
        """Work on one recording, whose faults stop only that one."""
        try:
            yield
        except CannotWrite:
            raise
        except RegposeError as error:
            self._fail(recording.name, str(error))
        finally:
            if isinstance(recording.frames, FileFrames):
                recording.frames.close()  # Or hundreds of videos would each keep a decoder.

    def _conclude(self, job: Job, header: Header, *, reused: bool) -> None:
        self.reports[job.recording.name] = job.conclude(header, reused=reused)
        self.lacks_backbone |= header.lacks_backbone

    def _fail(self, name: str, problem: str) -> None:
        if name not in self.failed:
            self.failed.add(name)
            self.problems.append(problem if name in problem else f"{name}: {problem}")

    def _reusable(self, header: Header | None) -> Header | None:
        return None if header and header.lacks_backbone and self._backbone_available else header

    def _read_model(self, header: models.ModelHeader) -> StoredModel:
        settings, path = self.project.settings, models.model_path(self.project)
        return StoredModel(
            models.read_model(path, settings, header.content), header, path, settings
        )

    @cached_property
    def _inputs(self) -> Inputs:
        return Inputs(self.recordings, self.project.settings)

    @cached_property
    def _model_header(self) -> models.ModelHeader | None:
        header = models.read_model_header(models.model_path(self.project))
        return header if header and header.key == self._inputs.model_key() else None

    @cached_property
    def _backbone_available(self) -> bool:
        return propagation.backbone_available(self.project.settings)
