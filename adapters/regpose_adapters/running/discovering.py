"""`regpose discover` as a function."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from importlib.metadata import version
from os import PathLike

import numpy as np

from regpose import Recording, RegposeError, engine
from regpose.core.lazy_tracks import LazyTracks, Renamed, blocks
from regpose.engine import method_of
from regpose.engine.source import engine_digest
from regpose.progress import Progress, no_progress
from regpose_adapters.edits.store import EditStore
from regpose_adapters.io.fingerprints import digest, discovery_fingerprint
from regpose_adapters.io.hdf5 import DamagedFile
from regpose_adapters.project.project import Project
from regpose_adapters.results import latest_tracks
from regpose_adapters.results.store import Header
from regpose_adapters.running.jobs import Job
from regpose_adapters.running.lock import sole_writer
from regpose_adapters.running.places import Cluster, check_device, connect
from regpose_adapters.running.report import RunReport
from regpose_adapters.running.state import RunState
from regpose_adapters.running.steps import StoredExecutor

_COMPARED_FRAMES = 200


def discover_project(
    project: Project | str | PathLike[str],
    *,
    videos: Sequence[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> RunReport:
    """Track each recording with no labels, unless its stored tracks are up to date.

    Labels do not steer the tracking, but a track that lies on a label takes its name.

    Parameters
    ----------
    project : Project or path
    videos : sequence of str, optional
        Only the recordings with these names, or that match these patterns.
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
    state = RunState(project, videos)
    project = state.project
    if not method_of(project.settings).discoverer:
        engine.validate_discovery(state.recordings[0], project.settings)  # It says what to do.
    check_device(project.settings)
    with sole_writer(project.output), connect(workers, scheduler) as cluster:
        for recording in state.recordings:
            with state.alone(recording):
                name = recording.name
                stamp = discovery_fingerprint(state.dataset, name, project.settings)
                job = Job(project, recording, stamp, own_names=True, discovery=True)
                titled = (
                    progress if len(state.recordings) == 1 else _prefix_progress(name, progress)
                )
                earlier = job.stored()
                header = earlier or _discover(job, titled, cluster)
                state.reports[name] = job.conclude(header, reused=earlier is not None)
    return state.report()


def _discover(job: Job, progress: Progress, cluster: Cluster | None) -> Header:
    recording, settings = replace(job.recording, labels=None), job.project.settings
    key = digest(version("regpose"), engine_digest(), asdict(job.stamp))
    found = engine.discover(
        recording, settings, StoredExecutor(job.checkpoints, key, progress, cluster)
    )
    if not any(block.source.any() for block in blocks(found.tracks)):
        raise RegposeError(
            f"Nothing to track was found in {recording.name}. Check the `preset`, and the settings "
            "`channel` and `crop`."
        )
    tracks = _under_known_names(found.tracks, job.project, job.recording)
    return job.store(
        tracks, tolerance_px=found.tolerance_px, chosen=found.chosen, size_px=found.size_px
    )


def _under_known_names(found: LazyTracks, project: Project, recording: Recording) -> LazyTracks:
    """Name the tracks after the labels, and after the previous tracks if those were edited."""
    name = recording.name
    edited = EditStore(project.path).has_touched(name)
    # Read again, for someone may have gone on reviewing while this ran.
    known = [project.load().recording(name).labels if edited else recording.labels]
    with suppress(DamagedFile):
        if edited and (earlier := latest_tracks(project, name)):
            step = 1 + len(earlier.frames) // _COMPARED_FRAMES
            known.append(earlier.take(np.s_[::step]))
    if not (named := [tracks for tracks in known if tracks]):
        return found
    from regpose.postprocessing.naming import named_after  # SciPy takes a while to import.

    frames = np.unique(np.concatenate([tracks.frames for tracks in named]))
    sample = named_after(found.on_frames(frames), named)
    return Renamed(found, sample.skeleton, sample.individuals)


def _prefix_progress(name: str, progress: Progress) -> Progress:
    return lambda task, done, total: progress(f"{name}: {task}", done, total)
