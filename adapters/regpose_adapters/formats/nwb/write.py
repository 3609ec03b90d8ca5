"""NWB with ndx-pose: a file for each animal, or one file that is laid out as SLEAP's are."""

import json
import uuid
import warnings
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import ndx_pose
import numpy as np
import pynwb

from regpose import RegposeError, Skeleton, Tracks
from regpose.errors import warn
from regpose_adapters.io.staging import check_free, safe_names, staged_file, staged_files
from regpose_adapters.io.writing.clips import Clip
from regpose_adapters.io.writing.hdf5 import hdf5_file
from regpose_adapters.io.writing.job import ExportReport, Job
from regpose_adapters.io.writing.naming import animal_names, check_suffix, file_stems, video_path

_EVEN = 0.25  # frames: the most that a time may lie off an even sequence
_RESERVED = {".", "description", "dimensions", "labeled_videos", "original_videos", "scorer"}
_RESERVED |= {"source_software", "regpose_skeleton"}


def write(job: Job) -> ExportReport:
    """Write a file for each animal into a folder, or all recordings into one `.nwb` file."""
    if not job.out.suffix or job.out.is_dir():
        return _write_each_animal(job)
    check_suffix(job.out, ".nwb")
    stems, frames = file_stems(job.clips_with_points), 0
    with staged_file(job.out, job.options.overwrite, job.sources) as path:
        file, skeleton = _new_file(job, str(uuid.uuid4()))
        for index, (clip, stem) in enumerate(stems.items()):
            module = file.create_processing_module(f"SLEAP_VIDEO_{index:03}_{stem}", clip.name)
            tracks = job.every_frame(clip, keep_guesses=False)
            timing = _timing(job, clip, len(tracks.frames))
            for animal, name in enumerate(_track_names(tracks)):
                module.add(_estimation(f"track={name}", clip, tracks, animal, skeleton, timing))
            if tracks.identity_confidence is not None:
                file.processing["behavior"].add(_identity_confidence(tracks, module.name, timing))
            frames += len(tracks.frames)
            job.progress("Writing recordings", index + 1, len(stems))
        _save(file, path)
    return ExportReport(job.out, len(stems), frames)


def _write_each_animal(job: Job) -> ExportReport:
    """movement and keypoint-MoSeq both read one PoseEstimation a file, under its usual name."""
    clips, frames = job.clips_with_points, 0
    wanted = [(clip, name) for clip in clips for name in clip.individuals]
    names = safe_names(f"{c.name}_{name}" if c.individuals[1:] else c.name for c, name in wanted)
    stems = dict(zip(wanted, names, strict=True))
    for stem in names:
        check_free(job.out / f"{stem}.nwb", job.options.overwrite, job.sources)
    with staged_files(job.out, job.options.overwrite, job.sources) as new:
        for done, clip in enumerate(clips, 1):
            tracks = job.every_frame(clip, keep_guesses=False)
            timing = _timing(job, clip, len(tracks.frames))
            for name in tracks.individuals:
                own = tracks.with_names(job.skeleton, [name])
                # movement takes the identifier for the animal's name.
                file, skeleton = _new_file(job, stems[clip, name], clip.name, name)
                behavior = file.processing["behavior"]
                behavior.add(_estimation("PoseEstimation", clip, own, 0, skeleton, timing))
                if own.identity_confidence is not None:
                    behavior.add(_identity_confidence(own, "PoseEstimation", timing))
                _save(file, new / f"{stems[clip, name]}.nwb")
            frames += len(tracks.frames)
            job.progress("Writing recordings", done, len(clips))
    return ExportReport(job.out, len(clips), frames)


def _new_file(
    job: Job, identifier: str, recording: str | None = None, animal: str = ""
) -> tuple[pynwb.NWBFile, ndx_pose.Skeleton]:
    file = pynwb.NWBFile(
        session_description="Keypoints exported by regpose. The start time is the export's.",
        identifier=identifier,
        session_start_time=datetime.now(UTC),
        session_id=recording,
        subject=pynwb.file.Subject(subject_id=animal) if animal else None,
        notes=json.dumps(job.provenance),
    )
    skeleton = _skeleton(job.skeleton)
    behavior = file.create_processing_module("behavior", "Keypoints, and what is known of them.")
    behavior.add(ndx_pose.Skeletons(skeletons=[skeleton]))
    return file, skeleton


def _save(file: pynwb.NWBFile, path: Path) -> None:
    with hdf5_file(path) as stored, pynwb.NWBHDF5IO(mode="w", file=stored) as io:
        io.write(file)


def _track_names(tracks: Tracks) -> list[str]:
    return (
        _nwb_names(animal_names(tracks.individuals)) if any(tracks.individuals) else ["untracked"]
    )


def _skeleton(skeleton: Skeleton) -> ndx_pose.Skeleton:
    edges = [[skeleton.index(name) for name in edge] for edge in skeleton.edges]
    number = np.min_scalar_type(len(skeleton.keypoints))
    return ndx_pose.Skeleton(
        name="regpose_skeleton",
        nodes=_nwb_names(skeleton.keypoints),
        edges=np.array(edges, number).reshape(-1, 2),
    )


def _timing(job: Job, clip: Clip, count: int) -> dict[str, Any]:
    """Return a series' `rate`, or its `timestamps` if the frames are unevenly spaced."""
    video = clip.recording.frames
    times = job.times(clip)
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
    title: str,
    clip: Clip,
    tracks: Tracks,
    animal: int,
    skeleton: ndx_pose.Skeleton,
    timing: dict[str, Any],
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
    with warnings.catch_warnings():
        # sleap-io needs `original_videos`, which ndx-pose has deprecated.
        warnings.simplefilter("ignore", DeprecationWarning)
        return ndx_pose.PoseEstimation(
            name=title,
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
