"""`regpose propagate` as a function."""

from collections.abc import Sequence
from functools import partial
from os import PathLike

from regpose import RegposeError, engine
from regpose.errors import warn
from regpose.progress import Progress, no_progress
from regpose_adapters.project import Project
from regpose_adapters.running import selection
from regpose_adapters.running.groups import GroupRun
from regpose_adapters.running.ledger import Ledger
from regpose_adapters.running.lock import sole_writer
from regpose_adapters.running.places import Cluster, check_device, connected
from regpose_adapters.running.report import RunReport
from regpose_adapters.running.trackers import Tracker, track_here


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
    selection.check_frames(frames)
    ledger = Ledger(project, videos)
    runs = _checked_runs(ledger, progress)
    with sole_writer(ledger.project.output), connected(workers, scheduler) as cluster:
        for run in runs:
            if plans := run.plan(frames):
                run.track(plans, run.stored_model() or run.fit(), _tracker(cluster))
    if frames and not (ledger.reports or ledger.problems):
        longest = max(len(recording.frames) for recording in ledger.recordings)
        raise RegposeError(
            f"No recording reaches frame {frames.start}: the longest has {longest} frames. "
            "Choose earlier frames."
        )
    return ledger.report(
        chosen=runs[0].chosen if len(runs) == 1 or (runs and not runs[0].own) else {},
        fitted=any(run.fitted for run in runs),
        lacks_backbone=any(run.lacks_backbone for run in runs),
    )


def _checked_runs(ledger: Ledger, progress: Progress) -> list[GroupRun]:
    """A run for each group of recordings that share their names, and have labels."""
    project = ledger.project
    every = [GroupRun(ledger, group, progress) for group in ledger.dataset.groups()]
    asked = [run for run in every if run.recordings]
    runs = [run for run in asked if run.labelled] or asked[:1]
    for recording in (r for run in asked if run not in runs for r in run.recordings):
        warn(f"{recording.name} has no labels, so it is left to `regpose discover`.")
    for run in list(runs):
        try:
            engine.check_job(run.group.recordings, run.settings)
        except RegposeError as error:
            if len(runs) == 1 or not run.own:
                # A broken video may be the very reason that there are no labels.
                raise RegposeError("\n".join([*ledger.problems, str(error)])) from error
            ledger.fail(run.own, str(error))
            runs.remove(run)
    check_device(project.settings)
    return runs


def _tracker(cluster: Cluster | None) -> Tracker:
    if cluster is None:
        return track_here
    from regpose_adapters.running.cluster_tracking import track_on

    return partial(track_on, cluster())
