"""`regpose discover` as a function."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from importlib.metadata import version
from os import PathLike

import numpy as np

from regpose import Recording, RegposeError, engine
from regpose.discovery import can_discover
from regpose.lazy_tracks import LazyTracks, Renamed, blocks
from regpose.progress import Progress, no_progress
from regpose_adapters.edits.store import EditStore
from regpose_adapters.project import Project
from regpose_adapters.results import read_results
from regpose_adapters.results.hdf5 import DamagedFile
from regpose_adapters.results.stamps import digest, discovery_stamp
from regpose_adapters.results.store import Header
from regpose_adapters.running.jobs import Job
from regpose_adapters.running.ledger import Ledger
from regpose_adapters.running.lock import sole_writer
from regpose_adapters.running.places import Cluster, check_device, connected
from regpose_adapters.running.report import RunReport
from regpose_adapters.running.steps import StoredWork

_COMPARED_FRAMES = 200


def discover_project(
    project: Project | str | PathLike[str],
    *,
    videos: Sequence[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> RunReport:
    """Track each recording with no labels, unless its discovered tracks are still good.

    The options are those of `propagate_project`. A recording's labels do not steer the tracking,
    but a track that lies on them takes their name.
    """
    ledger = Ledger(project, videos)
    project = ledger.project
    if not can_discover(project.settings):
        engine.check_discovery(ledger.recordings[0], project.settings)  # It says what to do.
    check_device(project.settings)
    with sole_writer(project.output), connected(workers, scheduler) as cluster:
        for recording in ledger.recordings:
            with ledger.alone(recording):
                name = recording.name
                stamp = discovery_stamp(ledger.dataset, name, project.settings)
                job = Job(project, recording, stamp, own_names=True, discovery=True)
                titled = progress if len(ledger.recordings) == 1 else _titled(name, progress)
                earlier = job.stored()
                header = earlier or _discover(job, titled, cluster)
                ledger.reports[name] = job.conclude(header, reused=earlier is not None)
    return ledger.report()


def _discover(job: Job, progress: Progress, cluster: Cluster | None) -> Header:
    recording, settings = replace(job.recording, labels=None), job.project.settings
    engine.check_discovery(recording, settings)
    key = digest(version("regpose"), asdict(job.stamp))
    found = engine.discover(
        recording, settings, StoredWork(job.checkpoints, key, progress, cluster)
    )
    if not any(block.source.any() for block in blocks(found.tracks)):
        raise RegposeError(
            f"Nothing to track was found in {recording.name}. Check the `preset`, and the settings "
            "`channel` and `crop`."
        )
    tracks = _under_known_names(found.tracks, job.project, job.recording)
    return job.store(tracks, tolerance_px=found.tolerance_px, chosen=found.chosen)


def _under_known_names(found: LazyTracks, project: Project, recording: Recording) -> LazyTracks:
    """Labels name the tracks. So do the last tracks, if edits were made under their names."""
    name = recording.name
    edited = EditStore(project.path).has_touched(name)
    # Read again, for someone may have gone on reviewing while this ran.
    known = [project.load().recording(name).labels if edited else recording.labels]
    with suppress(DamagedFile):
        if edited and (earlier := read_results(project, name)):
            step = 1 + len(earlier.frames) // _COMPARED_FRAMES
            known.append(earlier.take(np.s_[::step]))
    if not (named := [tracks for tracks in known if tracks]):
        return found
    from regpose.discovery.naming import named_after  # SciPy takes a while to import.

    frames = np.unique(np.concatenate([tracks.frames for tracks in named]))
    sample = named_after(found.on_frames(frames), named)
    return Renamed(found, sample.skeleton, sample.individuals)


def _titled(name: str, progress: Progress) -> Progress:
    return lambda task, done, total: progress(f"{name}: {task}", done, total)
