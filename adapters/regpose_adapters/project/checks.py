"""Applying a project's settings to its recordings, and checking its labels against the frames."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from regpose import Recording, RegposeError, Settings, Tracks
from regpose.errors import did_you_mean, warn
from regpose.settings import for_recording
from regpose_adapters.io.dataset import Dataset
from regpose_adapters.io.paths import path_from
from regpose_adapters.media.base import size_of
from regpose_adapters.media.images import ImageFrames, read_image
from regpose_adapters.media.missing import MissingFrames
from regpose_adapters.media.orientation import UPRIGHT, orientation_of


def without_missing(dataset: Dataset) -> Dataset:
    """Drop the recordings that cannot be read. It is an error if no label is left."""
    kept, missing = [], []
    for recording in dataset.recordings:
        if isinstance(recording.frames, MissingFrames):
            missing.append((recording.frames.problem, recording.labels is not None))
        else:
            kept.append(recording)
    if missing and not any(recording.labels is not None for recording in kept):
        for problem, had_labels in missing:
            if had_labels or not kept:
                raise RegposeError("\n".join(dict.fromkeys([*dataset.problems, problem])))
    for problem, had_labels in missing:
        loss = "its labels are not used" if had_labels else "it is left out"
        warn(f"{problem} Until then, {loss}.")
    names = {recording.name for recording in kept}
    predictions = {name: tracks for name, tracks in dataset.predictions.items() if name in names}
    return replace(dataset, recordings=tuple(kept), predictions=predictions)


def with_labelled_animals(dataset: Dataset) -> Dataset:
    """Drop the animals that only predictions name, since a tracker may leave hundreds."""
    labels = [r.labels for r in dataset.recordings if r.labels is not None]
    if not labels or not dataset.predictions or dataset.skeleton is None:
        return dataset
    used = np.any([tracks.given.any((0, 2)) for tracks in labels], 0)
    names = tuple(name for name, is_used in zip(dataset.individuals, used, strict=True) if is_used)
    recordings = tuple(
        replace(r, labels=r.labels and r.labels.with_names(dataset.skeleton, names))
        for r in dataset.recordings
    )
    kept = {name: t.with_names(dataset.skeleton, names) for name, t in dataset.predictions.items()}
    return replace(dataset, individuals=names, recordings=recordings, predictions=kept)


def with_settings(dataset: Dataset, settings: Settings, project: Path) -> Dataset:
    """Apply the frame rate, voxel size, mask and identity settings, and check the labels."""
    _check_names(dataset, settings, project)
    recordings = []
    identity = settings.identity
    if identity is None:
        identity = all(recording.has_identities for recording in dataset.recordings)
    for recording in (replace(each, has_identities=identity) for each in dataset.recordings):
        if settings.fps:
            recording.frames.fps = settings.fps
        if settings.voxel_size:
            _set_voxel_size(recording, settings.voxel_size, project)
        _check_labels(recording, dataset.origin.path)
        if dataset.origin.format != "coco":
            _mention_orientation(recording)
        if written := for_recording(settings.mask, recording.name):
            mask = _mask(path_from(project.parent, written), recording)
            recording = replace(
                recording, mask=mask if recording.mask is None else mask & recording.mask
            )
        elif not for_recording(settings.crop, recording.name):
            _mention_crop(dataset, recording.name)
        recordings.append(recording)
    return replace(dataset, recordings=tuple(recordings))


def _check_names(dataset: Dataset, settings: Settings, project: Path) -> None:
    names = [recording.name for recording in dataset.recordings]
    for setting, value in settings:
        for name in value if isinstance(value, dict) and not dataset.problems else ():
            if name not in names and name not in dataset.origin.recordings:
                raise RegposeError(
                    f"{project}: the setting `{setting}` names the recording '{name}', which the "
                    f"project does not have. {did_you_mean(name, names)}"
                )


def _set_voxel_size(recording: Recording, size: tuple[float, ...], project: Path) -> None:
    if len(size) < recording.frames.ndim:
        raise RegposeError(
            f"{project}: the setting `voxel_size` has two numbers, but '{recording.name}' is 3D. "
            "Add the distance between slices."
        )
    recording.frames.voxel_size = size[: recording.frames.ndim]


def _mask(path: Path, recording: Recording) -> NDArray[np.bool_]:
    image = read_image(path)
    inside = (
        image.max(-1) if image.ndim == 3 else image
    ) > image.max() / 8  # JPEG's black is noisy
    height, width = size_of(recording.frames, 0)[-2:]
    if inside.shape != (height, width):
        raise RegposeError(
            f"The mask {path} has {inside.shape[1]} × {inside.shape[0]} pixels, but the frames of "
            f"'{recording.name}' have {width} × {height}. Draw it on one of those frames."
        )
    if not inside.any():
        raise RegposeError(f"The mask {path} is all black. Paint the arena white.")
    return inside


def _check_labels(recording: Recording, source: Path | None) -> None:
    if (labels := recording.labels) is None:
        return
    if labels.ndim != recording.frames.ndim:
        have, remedy = ("have no z", "Add") if labels.ndim == 2 else ("have a z", "Remove")
        raise RegposeError(
            f"{source}: the labels of '{recording.name}' {have}, but its frames are "
            f"{recording.frames.ndim}D. {remedy} the z column."
        )
    if labels.frames[-1] >= (count := len(recording.frames)):
        raise RegposeError(
            f"{source}: frame {labels.frames[-1]} of '{recording.name}' is labelled, but its last "
            f"frame is {count - 1}, counting from 0. Check that it is the right video and is "
            "whole, or remove that label."
        )
    if recording.frames.has_images:
        _warn_past_edge(recording, labels, source)


def _warn_past_edge(recording: Recording, labels: Tracks, source: Path | None) -> None:
    frames = labels.frames.tolist()
    sized = frames if isinstance(recording.frames, ImageFrames) else frames[:1]
    sizes = np.array([size_of(recording.frames, frame)[::-1] for frame in sized])[:, None, None]
    outside = labels.placed & ((labels.positions < -0.5) | (labels.positions > sizes)).any(-1)
    for row, _, point in np.argwhere(outside)[:1]:
        where = (
            recording.frames.image_name(frames[row]) or f"frame {frames[row]} of '{recording.name}'"
        )
        more = f", and {outside.sum() - 1} more labels do too" if outside.sum() > 1 else ""
        warn(
            f"{source}: '{labels.skeleton.keypoints[point]}' in {where} lies past the image's "
            f"edge{more}. Such labels are kept as they are."
        )


def _mention_orientation(recording: Recording) -> None:
    frames, labels = recording.frames, recording.labels
    if labels is None or not isinstance(frames, ImageFrames):
        return
    files = (frames.files[frame] for frame in labels.frames)
    if turned := next((file for file in files if orientation_of(file) != UPRIGHT), None):
        warn(
            f"{turned} has an EXIF orientation. Its labels are taken to be on the pixels as they "
            "are stored, not as a photo viewer turns them. Check them in `regpose review`."
        )


def _mention_crop(dataset: Dataset, name: str) -> None:
    origin = dataset.origin.of(name)
    if crop := next(iter(origin.crops.values()), None):
        warn(
            f"The labelled images of '{name}' were cut from its video. The whole image is "
            f"tracked; to track only that part, set `crop: {list(crop)}`."
        )
