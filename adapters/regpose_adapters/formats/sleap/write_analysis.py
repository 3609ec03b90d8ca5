"""SLEAP's analysis HDF5: dense arrays, one file for each recording.

Written straight from the arrays, since sleap-io's way leads through an object for each instance
and drops the tracks that a recording lacks.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regpose import Tracks
from regpose_adapters.io.staging import check_free, staged_files
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.hdf5 import hdf5_file
from regpose_adapters.io.writing.job import ExportReport, Job
from regpose_adapters.io.writing.naming import animal_names, file_for_each, video_path


def write(job: Job) -> ExportReport:
    """Write one analysis file for each recording."""
    files = file_for_each(
        job, ".h5" if job.options.plain_names else ".analysis.h5", (".h5", ".hdf5")
    )
    for path in files.values():
        check_free(path, job.options.overwrite, job.sources)
    folder, frames = next(iter(files.values())).parent, 0
    with staged_files(folder, job.options.overwrite, job.sources) as new:
        for done, (clip, path) in enumerate(files.items()):
            tracks = job.every_frame(clip, keep_guesses=False)
            _write_file(new / path.name, clip, tracks, json.dumps({"regpose": job.provenance}))
            frames += len(tracks.frames)
            job.progress("Writing recordings", done + 1, len(files))
    return ExportReport(job.out, len(files), frames)


def _write_file(path: Path, clip: Clip, tracks: Tracks, provenance: str) -> None:
    skeleton = tracks.skeleton
    edges = [[skeleton.index(name) for name in edge] for edge in skeleton.edges]
    with hdf5_file(path) as file:
        for name, (values, axes) in _arrays(tracks).items():
            array = file.create_dataset(name, data=values, compression=1, shuffle=True)
            array.attrs["dims"] = json.dumps(axes.split())
        named = any(tracks.individuals)
        file["track_names"] = _texts(animal_names(tracks.individuals) if named else ())
        file["node_names"] = _texts(skeleton.keypoints)
        file["edge_names"] = _texts([n for edge in skeleton.edges for n in edge]).reshape(-1, 2)
        file["edge_inds"] = np.array(edges, np.int64).reshape(-1, 2)
        file.update(labels_path="", video_path=video_path(clip), video_ind=0, provenance=provenance)
        file.attrs.update(preset="matlab", format="analysis")
        file.attrs["skeleton_symmetries"] = json.dumps(skeleton.symmetries)


def _arrays(tracks: Tracks) -> dict[str, tuple[NDArray[Any], str]]:
    """Each array with the names of its axes, in SLEAP's order."""
    located = np.isfinite(tracks.positions[..., 0])
    scores = np.where(tracks.visible, tracks.confidence, 0).astype(np.float64)
    present = np.asarray(located.any(2))
    overall = np.where(present, (scores * located).sum(2) / located.sum(2).clip(min=1), np.nan)
    judged = np.nan if tracks.identity_confidence is None else tracks.identity_confidence
    return {
        "tracks": (tracks.positions.transpose(1, 3, 2, 0), "track xy node frame"),
        "track_occupancy": (present.astype(np.uint8), "frame track"),
        "point_scores": (np.where(located, scores, np.nan).transpose(1, 2, 0), "track node frame"),
        "instance_scores": (overall.T, "track frame"),
        "tracking_scores": (np.where(present, judged, np.nan).astype(np.float64).T, "track frame"),
    }


def _texts(names: Sequence[str]) -> NDArray[np.bytes_]:
    return np.array([name.encode() for name in names], np.bytes_)
