"""NWB with the ndx-pose extension, laid out as SLEAP lays it out."""

import json
import uuid
import warnings
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import ndx_pose
import numpy as np
import pynwb

from regpose import RegposeError, Skeleton, Tracks
from regpose.errors import warn
from regpose_adapters.io.staging import staged_file
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.hdf5 import hdf5_file
from regpose_adapters.io.writing.job import ExportReport, Job
from regpose_adapters.io.writing.naming import animal_names, check_suffix, file_stems, video_path

_EVEN = 0.25  # frames: the most that a time may lie off an even sequence
_RESERVED = {".", "description", "dimensions", "labeled_videos", "original_videos", "scorer"}
_RESERVED |= {"source_software", "regpose_skeleton"}


def write(job: Job) -> ExportReport:
    """Write all recordings' tracks into one NWB file."""
    check_suffix(job.out, ".nwb")
    stems, frames = file_stems(job.clips_with_points), 0
    with staged_file(job.out, job.options.overwrite, job.sources) as path:
        file = pynwb.NWBFile(
            session_description="Keypoints exported by regpose. The start time is the export's.",
            identifier=str(uuid.uuid4()),
            session_start_time=datetime.now(UTC),
            notes=json.dumps(job.provenance),
        )
        skeleton = _skeleton(job.skeleton)
        behavior = file.create_processing_module("behavior", "What is known besides the points.")
        behavior.add(ndx_pose.Skeletons(skeletons=[skeleton]))
        for index, (clip, stem) in enumerate(stems.items()):
            module = file.create_processing_module(f"SLEAP_VIDEO_{index:03}_{stem}", clip.name)
            tracks = job.every_frame(clip, keep_guesses=False)
            timing = _timing(clip, len(tracks.frames))
            for animal in range(len(tracks.individuals)):
                module.add(_estimation(clip, tracks, animal, skeleton, timing))
            if tracks.identity_confidence is not None:
                behavior.add(_identity_confidence(tracks, module.name, timing))
            frames += len(tracks.frames)
            job.progress("Writing recordings", index + 1, len(stems))
        with hdf5_file(path) as stored, pynwb.NWBHDF5IO(mode="w", file=stored) as io:
            io.write(file)
    return ExportReport(job.out, len(stems), frames)


def _skeleton(skeleton: Skeleton) -> ndx_pose.Skeleton:
    edges = [[skeleton.index(name) for name in edge] for edge in skeleton.edges]
    number = np.min_scalar_type(len(skeleton.keypoints))
    return ndx_pose.Skeleton(
        name="regpose_skeleton",
        nodes=_nwb_names(skeleton.keypoints),
        edges=np.array(edges, number).reshape(-1, 2),
    )


def _timing(clip: Clip, count: int) -> dict[str, Any]:
    """Return a series' `rate`, or its `timestamps` if the frames are unevenly spaced."""
    video = clip.recording.frames
    times = video.times()
    if times is None and video.ordered:
        warn(
            f"The frame rate of {clip.name} is not known, so its NWB times count frames, not "
            "seconds. Give the setting `fps` to correct that."
        )
    if times is None or len(times) < 2:
        return {"rate": float((video.ordered and video.fps) or 1)}
    rate = video.fps or (len(times) - 1) / times[-1]
    if len(times) < count or np.abs(times * rate - np.arange(len(times))).max() < _EVEN:
        return {"rate": float(rate)}
    return {"timestamps": times}


def _estimation(
    clip: Clip, tracks: Tracks, animal: int, skeleton: ndx_pose.Skeleton, timing: dict[str, Any]
) -> ndx_pose.PoseEstimation:
    confidence = np.where(tracks.visible, tracks.confidence, 0)
    series = [
        ndx_pose.PoseEstimationSeries(
            name=name,
            description="One row for each frame."
            + ("" if clip.recording.frames.fps else " The rate is not known."),
            data=tracks.positions[:, animal, point],
            reference_frame="(0, 0) is the centre of the top left pixel; x is right, y is down.",
            confidence=confidence[:, animal, point],
            confidence_definition="The chance of lying near the truth; 0 where hidden.",
            **timing,
        )
        for point, name in enumerate(skeleton.nodes)
    ]
    named = any(tracks.individuals)
    names = _nwb_names(animal_names(tracks.individuals)) if named else ["untracked"]
    with warnings.catch_warnings():
        # sleap-io needs `original_videos`, which ndx-pose has deprecated.
        warnings.simplefilter("ignore", DeprecationWarning)
        return ndx_pose.PoseEstimation(
            name=f"track={names[animal]}",
            pose_estimation_series=series,
            skeleton=skeleton,
            original_videos=[video_path(clip)],
            source_software="regpose",
            source_software_version=version("regpose"),
        )


def _identity_confidence(tracks: Tracks, module: str, timing: dict[str, Any]) -> pynwb.TimeSeries:
    names = ", ".join(animal_names(tracks.individuals))
    return pynwb.TimeSeries(
        name=f"identity_confidence_{module}",
        description=f"The chance that each animal has the right name. The columns are {names}.",
        data=tracks.identity_confidence,
        unit="probability",
        **timing,
    )


def _nwb_names(names: tuple[str, ...]) -> list[str]:
    """Names that NWB can give to objects."""
    allowed = [
        name.replace("/", "_").replace(":", "_") + "_" * (name in _RESERVED) for name in names
    ]
    for name, changed in zip(names, allowed, strict=True):
        if name != changed and allowed.count(changed) > 1:
            raise RegposeError(f"NWB does not allow the name '{name}'. Rename it in the labels.")
        if name != changed:
            warn(f"NWB does not allow the name '{name}', so it is written as '{changed}'.")
    return allowed
