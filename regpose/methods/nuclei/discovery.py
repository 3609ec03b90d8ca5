"""Finding and tracking cells with no labels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regpose.core.frames import Recording
from regpose.core.geometry import Flags, Floats
from regpose.core.labels import ignored_frames
from regpose.core.skeleton import Skeleton
from regpose.core.tracks import Source, Tracks
from regpose.errors import RegposeError
from regpose.imaging.preprocessing import FramePreprocessor, voxel_size_of
from regpose.interface.executor import Discovery, Executor
from regpose.interface.serialization import Arrays
from regpose.methods.nuclei.frame_detections import Spots
from regpose.methods.nuclei.merging import TrackHistory
from regpose.methods.nuclei.mesh import interpolate_motion
from regpose.methods.nuclei.model import (
    NucleiModel,
    given_width,
    resolved_width,
    width_between,
    with_coherence,
)
from regpose.methods.nuclei.resolved_discovery import discover_resolved
from regpose.methods.nuclei.selector import Selector
from regpose.methods.nuclei.size_check import warn_of_size
from regpose.methods.nuclei.sizing import width_of_clear_spots
from regpose.methods.nuclei.spot_detector import has_own_detector
from regpose.methods.nuclei.track_manager import CONFIRMATION_LOG_ODDS, FrameTracks, TrackManager
from regpose.methods.nuclei.tracker import Cells
from regpose.settings import Settings

_CHUNK = 25  # frames
_SIZING_FRAMES = 12  # at most, where few spots stand out in each
_BORDER, _INSIDE_SHARE = 1.5, 0.2  # spot widths; of a real cell's sightings
_FLOW_SHARE = 0.4  # of the likely spots, which are enough to show how the tissue moves


def validate_discovery(recording: Recording, settings: Settings) -> None:
    """Raise RegposeError for stills, or if every frame is ignored."""
    if not recording.frames.ordered:
        raise RegposeError(
            f"{recording.name} is a set of stills, and cells are discovered by following them "
            "through time. Give its frames as a video or a stack, or label one of them."
        )
    if ignored_frames(recording, settings).all():
        raise RegposeError(f"The setting `ignore_frames` leaves no frame of {recording.name}.")


def discover(recording: Recording, settings: Settings, executor: Executor) -> Discovery:
    """Estimate the cells' size, then detect and link them as spots or as resolved nuclei."""
    frames = np.flatnonzero(~ignored_frames(recording, settings)).tolist()
    model = _untrained_model(recording, settings, frames)
    method = discover_resolved if model.resolved else _discover_spots
    found = method(model, recording, frames, executor)
    if recording.frames.has_images:
        middle = found.tracks.on_frames([frame := frames[len(frames) // 2]])
        image, points = (
            FramePreprocessor(recording, settings)[frame],
            middle.positions[middle.visible],
        )
        warn_of_size(recording.name, image.pixels, points, model.sigma, spots=not model.resolved)
    return found


def _discover_spots(
    model: NucleiModel, recording: Recording, frames: list[int], executor: Executor
) -> Discovery:
    """Detect spots, then link them from the fullest frame: forward, back and forward again."""
    if model.settings.dividing:
        raise RegposeError(
            "Dividing spots are tracked backward from labels. Label the last frame and run "
            "`regpose propagate`, or remove the setting `dividing`."
        )
    chunks = [frames[max(at - 1, 0) : at + _CHUNK] for at in range(0, len(frames), _CHUNK)]
    per_frame: Arrays = {}
    for part in executor.map("Finding spots", partial(_detect_chunk, model, recording), chunks):
        per_frame = part | per_frame  # Consecutive chunks overlap by one frame.
    spots = {frame: _spots(per_frame[f"spots{frame}"]) for frame in frames}

    def flow(points: Floats, parent: int, frame: int) -> Floats | None:
        pair = per_frame.get(f"flow{max(parent, frame)}")
        return (
            None
            if pair is None
            else interpolate_motion(points, *(pair if parent < frame else pair[::-1]))
        )

    tracker = model.spot_tracker(recording)
    snapping = [phase for phase in tracker.phases if phase.detections]
    manager = TrackManager(
        replace(tracker, phases=snapping),
        spots,
        flow,
        min(CONFIRMATION_LOG_ODDS, 2.5 * len(frames)),
    )
    start = int(np.argmax([(spots[frame].odds > 10).sum() for frame in frames]))
    done, total = 0, 3 * len(frames) - start

    def swept(path: Sequence[int], *, births: bool) -> Iterator[FrameTracks]:
        nonlocal done
        for frame_tracks in manager.sweep(path, births=births):
            executor.progress("Following cells", done := done + 1, total)
            yield frame_tracks

    for path in (frames[start:], frames[::-1]):
        history = list(swept(path, births=True))
        manager.keep(TrackHistory.of(history, manager.names).distinct())
    forward = TrackHistory.of(list(swept(frames, births=False)), manager.names)
    record = forward.fused(TrackHistory.of(history, manager.names))
    if not (kept := forward.distinct() & ~_on_the_border(record, model, recording)).any():
        raise _no_cells(recording)
    tracks = _tracks(model, recording, frames, record, np.flatnonzero(kept), start)
    found = {"Cells": f"{kept.sum():,}, followed from frame {frames[start]}"}
    return Discovery(tracks, found | model.describe(), model.tolerance_px, model.cell_px)


def _untrained_model(recording: Recording, settings: Settings, frames: list[int]) -> NucleiModel:
    ndim, sigma = recording.frames.ndim, None
    sample = sorted({frames[len(frames) * part // 4] for part in (1, 3)})
    selector = Selector.untrained(ndim, external=has_own_detector(recording))
    images, reader = [], FramePreprocessor(recording, settings)
    if recording.frames.has_images:
        images = [image.pixels for image in reader.read(sample)]
        if (sigma := resolved_width(recording, settings, images)) is not None:
            return NucleiModel(Skeleton(()), ("",), settings, sigma, selector, {}, resolved=True)
    if settings.spot_px:
        sigma = given_width(recording, settings, np.ones(ndim))
    elif images:
        spare = {frames[len(frames) * part // _SIZING_FRAMES] for part in range(_SIZING_FRAMES)}
        more = (reader[frame].pixels for frame in sorted(spare - set(sample)))
        sigma = width_of_clear_spots(chain(images, more), voxel_size_of(recording, settings))
    if sigma is None and (detections := recording.detections) and len(detections.frames):
        sigma = width_between(detections.at(int(np.bincount(detections.frames).argmax())))
    if sigma is None:
        raise _no_cells(recording)
    return with_coherence(
        NucleiModel(Skeleton(()), ("",), settings, sigma, selector, {}), recording
    )


def _on_the_border(record: TrackHistory, model: NucleiModel, recording: Recording) -> Flags:
    """The tracks that are seen only at the image's edge, where glow and vignetting make peaks."""
    if has_own_detector(recording):
        return np.zeros(record.points.shape[1], bool)
    size = np.array(recording.frames.size_of(0)[:-3:-1]) - 1
    places = record.points[..., :2]
    inside = (np.minimum(places, size / model.sigma[:2] - places) > _BORDER).all(-1)
    seen = record.probability > 0.5
    return (seen & inside).sum(0) <= _INSIDE_SHARE * seen.sum(0)


def _detect_chunk(model: NucleiModel, recording: Recording, frames: list[int]) -> Arrays:
    """Return each frame's spots, and the motion of the previous frame's strongest spots."""
    tracker = model.spot_tracker(recording)
    phases = [p.model_copy(update={"detections": 0}) for p in tracker.phases if p.descriptors]
    tracker, arrays, parent, pair = replace(tracker, phases=phases), {}, None, None
    for frame, detected in zip(
        frames, model.spot_detector(recording).detect_frames(frames), strict=True
    ):
        spots = detected.spots
        table = np.column_stack([spots.points, spots.variance, spots.odds])
        arrays[f"spots{frame}"] = table.astype(np.float32)
        if parent and parent.dog and phases and len(points := _flow_points(parent.spots)):
            velocity = (
                0 * points if pair is None else points - interpolate_motion(points, *pair[::-1])
            )
            cells = Cells(points, np.zeros(len(points)), velocity, points)
            pair = np.stack([points, tracker.step(cells, parent, detected)[0].points])
            arrays[f"flow{frame}"] = pair.astype(np.float32)
        parent = detected
    return arrays


def _flow_points(spots: Spots) -> Floats:
    likely = int((spots.odds > 1).sum())
    count = min(likely, max(200, int(_FLOW_SHARE * likely)))
    return spots.points[np.argsort(spots.variance + (spots.odds <= 1), kind="stable")[:count]]


def _spots(table: NDArray[Any]) -> Spots:
    table = table.astype(float)
    return Spots(table[:, :-2], table[:, -2], table[:, -1])


def _tracks(
    model: NucleiModel,
    recording: Recording,
    frames: list[int],
    record: TrackHistory,
    cells: NDArray[np.intp],
    start: int,
) -> Tracks:
    """Build the tracks, numbering the cells from top to bottom in the starting frame."""
    cells = cells[np.argsort(record.points[start, cells, 1], kind="stable")]
    digits = len(str(len(cells)))
    names = tuple(f"cell{number:0{digits}}" for number in range(1, len(cells) + 1))
    points = record.points[:, None, cells] * model.sigma
    visible = (record.probability[:, None, cells] > 0.5) & model.spot_detector(recording).holds(
        points
    )
    confidence = model.confidence(record.variance[:, None, cells])
    source = np.full(visible.shape, Source.TRACKED)
    tracks = Tracks(Skeleton(names), ("",), np.array(frames), points, confidence, visible, source)
    return tracks.on_frames(np.arange(len(recording.frames)))


def _no_cells(recording: Recording) -> RegposeError:
    return RegposeError(
        f"No cell stands out from the noise in {recording.name}. Cells must be brighter than "
        "their surroundings: check the setting `channel`, or give their width as `spot_px`."
    )
