"""Finding and tracking cells with no labels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regpose.discovery import Discovery, Work
from regpose.errors import RegposeError
from regpose.frames import Recording
from regpose.geometry import Floats
from regpose.nuclei.census import PROOF, Census, Sighting
from regpose.nuclei.looking import has_own_detector
from regpose.nuclei.merging import Record
from regpose.nuclei.mesh import carried
from regpose.nuclei.model import NucleiModel, given_width, width_between
from regpose.nuclei.scene import Spots
from regpose.nuclei.selector import Selector
from regpose.nuclei.sizing import width_of_clear_spots
from regpose.nuclei.stepping import Cells
from regpose.pictures import Pictures, voxel_size_of
from regpose.propagation.labels import ignored_frames
from regpose.settings import Settings
from regpose.skeleton import Skeleton
from regpose.tracks import Source, Tracks

Arrays = dict[str, NDArray[Any]]

_CHUNK = 25  # frames
_SCAFFOLD_SHARE = 0.4  # of the likely spots, which are enough to show how the tissue moves


def check_discovery(recording: Recording, settings: Settings) -> None:
    if not recording.frames.ordered:
        raise RegposeError(
            f"{recording.name} is a set of stills, and cells are discovered by following them "
            "through time. Give its frames as a film or a stack, or label one of them."
        )
    if settings.dividing:
        raise RegposeError(
            "Dividing cells are tracked backward from labels. Label the last frame and run "
            "`regpose propagate`, or remove the setting `dividing`."
        )
    if ignored_frames(recording, settings).all():
        raise RegposeError(f"The setting `ignore_frames` leaves no frame of {recording.name}.")


def discover(recording: Recording, settings: Settings, work: Work) -> Discovery:
    """Find each frame's spots, then sweep from the richest frame: to the end, back, and on."""
    frames = np.flatnonzero(~ignored_frames(recording, settings)).tolist()
    model = _untaught_model(recording, settings, frames)
    chunks = [frames[max(at - 1, 0) : at + _CHUNK] for at in range(0, len(frames), _CHUNK)]
    survey: Arrays = {}
    for part in work.map("Finding spots", partial(_survey, model, recording), chunks):
        survey = part | survey  # A chunk's first frame is the one before's last.
    spots = {frame: _spots(survey[f"spots{frame}"]) for frame in frames}

    def flow(points: Floats, parent: int, frame: int) -> Floats | None:
        pair = survey.get(f"flow{max(parent, frame)}")
        return None if pair is None else carried(points, *(pair if parent < frame else pair[::-1]))

    stepper = model.stepper(recording)
    snapping = [phase for phase in stepper.phases if phase.detections]
    census = Census(replace(stepper, phases=snapping), spots, flow, min(PROOF, 2.5 * len(frames)))
    start = int(np.argmax([(spots[frame].odds > 10).sum() for frame in frames]))
    done, total = 0, 3 * len(frames) - start

    def swept(path: Sequence[int], *, births: bool) -> Iterator[Sighting]:
        nonlocal done
        for sighting in census.sweep(path, births=births):
            work.progress("Following cells", done := done + 1, total)
            yield sighting

    for path in (frames[start:], frames[::-1]):
        sightings = list(swept(path, births=True))
        census.keep(Record.of(sightings, census.names).distinct())
    forward = Record.of(list(swept(frames, births=False)), census.names)
    record = forward.fused(Record.of(sightings, census.names))
    if not (kept := forward.distinct()).any():
        raise _no_cells(recording)
    tracks = _tracks(model, recording, frames, record, np.flatnonzero(kept), start)
    found = {"Cells": f"{kept.sum():,}, followed from frame {frames[start]}"}
    return Discovery(tracks, found | model.describe(), model.tolerance_px)


def _untaught_model(recording: Recording, settings: Settings, frames: list[int]) -> NucleiModel:
    ndim, sigma = recording.frames.ndim, None
    sample = sorted({frames[len(frames) * part // 4] for part in (1, 3)})
    if settings.spot_px:
        sigma = given_width(recording, settings, np.ones(ndim))
    elif recording.frames.has_images:
        images = [picture.image for picture in Pictures(recording, settings).read(sample)]
        sigma = width_of_clear_spots(images, voxel_size_of(recording, settings))
    if sigma is None and (detections := recording.detections) and len(detections.frames):
        sigma = width_between(detections.at(int(np.bincount(detections.frames).argmax())))
    if sigma is None:
        raise _no_cells(recording)
    selector = Selector.untaught(ndim, yours=has_own_detector(recording))
    return NucleiModel(Skeleton(()), ("",), settings, sigma, selector, {})


def _survey(model: NucleiModel, recording: Recording, frames: list[int]) -> Arrays:
    """Each frame's spots, and how the strongest of the frame before moved into it."""
    stepper = model.stepper(recording)
    phases = [p.model_copy(update={"detections": 0}) for p in stepper.phases if p.descriptors]
    stepper, arrays, parent, pair = replace(stepper, phases=phases), {}, None, None
    for frame, scene in zip(frames, model.looker(recording).scenes(frames), strict=True):
        spots = scene.spots
        table = np.column_stack([spots.points, spots.variance, spots.odds])
        arrays[f"spots{frame}"] = table.astype(np.float32)
        if parent and parent.relief and phases and len(points := _scaffold(parent.spots)):
            velocity = 0 * points if pair is None else points - carried(points, *pair[::-1])
            cells = Cells(points, np.zeros(len(points)), velocity, points)
            pair = np.stack([points, stepper.step(cells, parent, scene)[0].points])
            arrays[f"flow{frame}"] = pair.astype(np.float32)
        parent = scene
    return arrays


def _scaffold(spots: Spots) -> Floats:
    likely = int((spots.odds > 1).sum())
    count = min(likely, max(200, int(_SCAFFOLD_SHARE * likely)))
    return spots.points[np.argsort(spots.variance + (spots.odds <= 1), kind="stable")[:count]]


def _spots(table: NDArray[Any]) -> Spots:
    table = table.astype(float)
    return Spots(table[:, :-2], table[:, -2], table[:, -1])


def _tracks(
    model: NucleiModel,
    recording: Recording,
    frames: list[int],
    record: Record,
    cells: NDArray[np.intp],
    start: int,
) -> Tracks:
    """The cells are numbered as one reads the starting frame, from the top down."""
    cells = cells[np.argsort(record.points[start, cells, 1], kind="stable")]
    digits = len(str(len(cells)))
    names = tuple(f"cell{number:0{digits}}" for number in range(1, len(cells) + 1))
    points = record.points[:, None, cells] * model.sigma
    visible = (record.chance[:, None, cells] > 0.5) & model.looker(recording).holds(points)
    confidence = model.confidence(record.variance[:, None, cells])
    source = np.full(visible.shape, Source.TRACKED)
    tracks = Tracks(Skeleton(names), ("",), np.array(frames), points, confidence, visible, source)
    return tracks.on_frames(np.arange(len(recording.frames)))


def _no_cells(recording: Recording) -> RegposeError:
    return RegposeError(
        f"No cell stands out from the noise in {recording.name}. Cells must be brighter than "
        "their surroundings: check the setting `channel`, or give their width as `spot_px`."
    )
