"""`regpose propagate` as a function."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from regpose import RegposeError, engine
from regpose.errors import warn
from regpose.interface.segments import runs_in_time
from regpose.progress import Progress, no_progress
from regpose_adapters.formats.model_file import check_saved_model
from regpose_adapters.processes import stop_spare_helper
from regpose_adapters.project.project import Project
from regpose_adapters.running import selection
from regpose_adapters.running.groups import GroupRun, Plan
from regpose_adapters.running.helpers import Helpers, helpers_for
from regpose_adapters.running.jobs import Job
from regpose_adapters.running.lock import sole_writer
from regpose_adapters.running.places import Cluster, check_device, connect
from regpose_adapters.running.report import RunReport
from regpose_adapters.running.state import RunState

_QUICK_FRAMES = 4000  # times animals. The fast fit tracks slowly, so beyond this it saves no time.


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

    Parameters
    ----------
    project : Project or path
    videos : sequence of str, optional
        Only the recordings with these names, or that match these patterns.
    frames : range, optional
        Only these frames.
    workers : int, optional
        Start this many local Dask workers.
    scheduler : str, optional
        The address of a Dask cluster.
    progress : callable, optional
        Called as ``progress(task, done, total)``.

    Returns
    -------
    RunReport
        A recording that cannot be read is listed in its ``problems``, and does not raise.
    """
    selection.check_frames(frames)
    state = RunState(project, videos)
    runs = _checked_runs(state, progress)
    with sole_writer(state.project.output), connect(workers, scheduler) as cluster:
        for run in runs:
            if plans := run.plan(frames):
                _track(run, plans, cluster)
    if frames and not (state.reports or state.problems):
        longest = max(len(recording.frames) for recording in state.recordings)
        raise RegposeError(
            f"No recording reaches frame {frames.start}: the longest has {longest} frames. "
            "Choose earlier frames."
        )
    return state.report(
        chosen=runs[0].chosen if len(runs) == 1 or (runs and not runs[0].own) else {},
        fitted=any(run.fitted for run in runs),
        lacks_backbone=any(run.lacks_backbone for run in runs),
    )


def for_quick_answer(project: Project) -> Project:
    """Return the project with the fast fit, if its tracks would come much sooner that way.

    Its results count as up to date, but `regpose propagate` replaces them.
    """
    settings = project.settings
    if settings.method != "pose" or settings.fit == "fast" or settings.model:
        return project
    state = RunState(project, None)
    runs = [GroupRun(state, group, no_progress) for group in state.dataset.groups()]
    frames = sum(len(each.frames) for each in state.recordings) * len(state.dataset.individuals)
    if frames > _QUICK_FRAMES or all(run.is_fitted or run.can_update for run in runs):
        return project
    fast = settings.model_copy(update={"fit": "fast"})
    return replace(project, settings=fast, overridden=(*project.overridden, "fit"))


def _checked_runs(state: RunState, progress: Progress) -> list[GroupRun]:
    """A run for each group of recordings that share their names, and have labels."""
    project = state.project
    every = [GroupRun(state, group, progress) for group in state.dataset.groups()]
    asked = [run for run in every if run.recordings]
    check_device(project.settings)
    if project.settings.model:
        check_saved_model(Path(project.settings.model), project.settings)
        return asked
    runs = [run for run in asked if run.labelled] or asked[:1]
    for recording in (r for run in asked if run not in runs for r in run.recordings):
        warn(f"{recording.name} has no labels, so it is left to `regpose discover`.")
    for run in list(runs):
        try:
            engine.validate(run.group.recordings, run.settings)
        except RegposeError as error:
            if len(runs) == 1 or not run.own:
                # A broken video may be the very reason that there are no labels.
                raise RegposeError("\n".join([*state.problems, str(error)])) from error
            state.fail(run.own, str(error))
            runs.remove(run)
    return runs


def _track(run: GroupRun, plans: dict[Job, Plan], cluster: Cluster | None) -> None:
    if cluster is not None:
        from regpose_adapters.running.cluster_tracking import track_on

        stored = run.stored_model() or run.fit()
        run.track(plans, stored, partial(track_on, cluster()))
        return
    with Helpers() as helpers:
        # During a fit, they would only take memory.
        if run.is_fitted and (run.settings.method, run.settings.fit) == ("pose", "full"):
            lengths = (
                len(each.among(wanted))
                for job, (segments, wanted) in plans.items()
                for each in segments
                if runs_in_time(job.recording, run.settings)
            )
            helpers.start(helpers_for(filter(None, lengths)))
        stop_spare_helper()
        run.track(plans, run.stored_model() or run.fit(), helpers.track)
