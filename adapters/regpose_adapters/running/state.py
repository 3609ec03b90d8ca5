"""The recordings that a run was asked for, and the outcome of each so far."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike

from regpose import Recording, RegposeError
from regpose_adapters.io.hdf5 import StopsTheRun
from regpose_adapters.media.base import FileFrames
from regpose_adapters.project.project import Project, as_project
from regpose_adapters.running import selection
from regpose_adapters.running.report import RecordingReport, RunReport


class RunState:
    """Collects each recording's report or error during a run."""

    def __init__(self, project: Project | str | PathLike[str], videos: Sequence[str] | None):
        self._began = time.monotonic()
        project = as_project(project)
        self.dataset = dataset = project.load()
        settings = selection.settings_for(dataset.recordings, project.settings)
        self.project = replace(project, settings=settings)
        self.recordings = list(dataset.recordings)
        if videos:
            self.recordings = selection.choose_recordings(self.recordings, videos, dataset.problems)
        self.problems = [] if videos else list(dataset.problems)
        self.reports: dict[str, RecordingReport] = {}
        self.failed: set[str] = set()

    @contextmanager
    def alone(self, recording: Recording) -> Iterator[None]:
        """Work on one recording, so that an error stops only that recording."""
        try:
            yield
        except StopsTheRun:
            raise
        except RegposeError as error:
            self.fail(recording.name, str(error))
        finally:
            for frames in (recording.frames, recording.probabilities, recording.behaviour):
                if isinstance(frames, FileFrames):
                    frames.close()  # Or hundreds of videos would each keep a decoder.

    def fail(self, name: str, problem: str) -> None:
        """Record a recording's first error."""
        if name not in self.failed:
            self.failed.add(name)
            self.problems.append(problem if name in problem else f"{name}: {problem}")

    def report(
        self,
        *,
        chosen: Mapping[str, str] | None = None,
        fitted: bool = False,
        lacks_backbone: bool = False,
    ) -> RunReport:
        """Return the report of the whole run."""
        return RunReport(
            output=self.project.output,
            recordings=tuple(
                self.reports[r.name] for r in self.recordings if r.name in self.reports
            ),
            problems=tuple(self.problems),
            chosen=dict(chosen or {}),
            fitted=fitted,
            lacks_backbone=lacks_backbone,
            seconds=time.monotonic() - self._began,
        )
