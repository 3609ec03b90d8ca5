"""NeRVE (Nguyen et al. 2017): identifying a moving worm's neurons with no labels or time order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Flags, Floats
from regpose.core.labels import ignored_frames
from regpose.core.skeleton import Skeleton
from regpose.core.tracks import Source, Tracks
from regpose.errors import RegposeError, warn
from regpose.imaging.filters import FWHM_PER_SIGMA
from regpose.interface.executor import Discovery, Executor
from regpose.interface.serialization import Arrays
from regpose.methods.worm_head import detection
from regpose.methods.worm_head.batches import each_volume
from regpose.methods.worm_head.centre_lines import centre_lines
from regpose.methods.worm_head.checks import (
    FEWEST_VOLUMES,
    report_skipped,
    validate_discovery,
    warn_of_width,
)
from regpose.methods.worm_head.clouds import NoConstellation, evenly
from regpose.methods.worm_head.confidence import confidence_of, tolerance_of
from regpose.methods.worm_head.correction import Identities
from regpose.methods.worm_head.detection import Cells
from regpose.methods.worm_head.identities import find_identities
from regpose.methods.worm_head.placing import Placement, place
from regpose.methods.worm_head.refinement import Refiner
from regpose.settings import Settings

__all__ = ["discover", "validate_discovery"]

_TEMPLATE_VOLUMES = 12
_DOUBTFUL_GRADE = 0.5


@dataclass(frozen=True, eq=False)
class _Detected:
    widths: Floats
    scale: Floats
    volumes: dict[int, Cells]  # those that can be used
    skipped: str


def discover(recording: Recording, settings: Settings, executor: Executor) -> Discovery:
    """Detect the cells, straighten each volume, and identify the neurons across volumes."""
    seen = _survey(recording, settings, executor)
    frames, volumes = list(seen.volumes), list(seen.volumes.values())
    clouds = [cells.cloud(seen.scale) for cells in volumes]
    lines, line_source = centre_lines(recording, settings, frames, clouds, seen.scale, executor)
    try:
        identities = find_identities(clouds, lines, settings, executor)
    except NoConstellation:
        raise RegposeError(
            f"{recording.name}: its volumes have too few cells in common to tell neurons apart. "
            "Check the settings `channel` and `voxel_size`, or lower `least_presence`."
        ) from None
    placed = [place(*each, seen.scale) for each in zip(identities.volumes, volumes, strict=True)]
    if recording.frames.has_images:
        placed = _refine_all(recording, settings, Refiner(seen.widths), frames, placed, executor)
    tolerance = tolerance_of(settings, seen.scale)
    tracks = _tracks(recording, settings, seen, identities, placed, tolerance)
    chosen = {
        "Neurons": str(len(identities.atlas)),
        "Cells in a volume": f"{min(map(len, clouds))} to {max(map(len, clouds))}",
        "Spacing of cells": f"{1 / seen.scale[0]:.3g} along x, {1 / seen.scale[2]:.3g} along z",
        "Centre line": line_source,
        "Skipped volumes": seen.skipped,
    }
    return Discovery(tracks, chosen, tolerance, float(FWHM_PER_SIGMA * seen.widths[0]))


def _survey(recording: Recording, settings: Settings, executor: Executor) -> _Detected:
    frames = np.flatnonzero(~ignored_frames(recording, settings)).tolist()
    widths = detection.measure_widths(recording, settings, frames)
    volumes = detection.cells_in(recording, settings, widths, frames, executor)
    sharpness = detection.usual_sharpness(list(volumes.values()))
    faults = {frame: fault for frame, each in volumes.items() if (fault := each.fault(sharpness))}
    volumes = {frame: each for frame, each in volumes.items() if frame not in faults}
    skipped = report_skipped(recording, faults)
    if len(volumes) < FEWEST_VOLUMES:
        raise RegposeError(
            f"{recording.name}: only {len(volumes)} of its volumes can be used, and "
            f"{FEWEST_VOLUMES} are needed. Skipped: {skipped}. Check that the setting `channel` "
            "names the channel with the nuclei, or that the detections give each volume's cells."
        )
    scale = detection.scale_of(recording, settings, widths, list(volumes.values()))
    warn_of_width(recording, widths, scale)
    return _Detected(widths, scale, volumes, skipped)


def _refine_all(
    recording: Recording,
    settings: Settings,
    refiner: Refiner,
    frames: Sequence[int],
    placed: Sequence[Placement],
    executor: Executor,
) -> list[Placement]:
    """Match each neuron's mean descriptor, taken where it was found, in every volume."""
    items = list(zip(frames, placed, strict=True))
    sample = [items[t] for t in evenly(range(len(items)), _TEMPLATE_VOLUMES)]
    step = partial(_describe, recording, settings, refiner)
    total = sum(
        each["templates"] for each in each_volume(executor, "Describing cells", step, sample)
    )
    templates = total / np.linalg.norm(total, axis=1, keepdims=True)
    step = partial(_refine, recording, settings, refiner, templates)
    results = each_volume(executor, "Refining", step, items)
    return [each._replace(**arrays) for each, arrays in zip(placed, results, strict=True)]


def _describe(
    recording: Recording, settings: Settings, refiner: Refiner, frame: int, placed: Placement
) -> Arrays:
    volume = detection.read_volume(recording, settings, frame)
    templates = refiner.templates(volume, placed.positions, placed.angles)
    return {"templates": templates * np.where(placed.matched, 1, 0.01)[:, None]}


def _refine(
    recording: Recording,
    settings: Settings,
    refiner: Refiner,
    templates: Floats,
    frame: int,
    placed: Placement,
) -> Arrays:
    volume = detection.read_volume(recording, settings, frame)
    return placed.refined(refiner, volume, templates, keep_matched=recording.detections is not None)


def _tracks(
    recording: Recording,
    settings: Settings,
    seen: _Detected,
    identities: Identities,
    placed: Sequence[Placement],
    tolerance: float,
) -> Tracks:
    """Neurons are numbered along the body. A skipped volume has rows, but no positions."""
    atlas, order = identities.atlas, np.argsort(identities.atlas.head.points[:, 0])
    names = tuple(f"neuron{number:03}" for number in range(1, len(atlas) + 1))
    tracks = Tracks.empty(Skeleton(names), ("",), np.arange(len(recording.frames)), 3)
    tracks.source[~ignored_frames(recording, settings)] = Source.TRACKED
    grades = [identities.baseline.grade(each) for each in identities.volumes]
    for frame, found, each, grade in zip(
        seen.volumes, identities.volumes, placed, grades, strict=True
    ):
        given: Flags = each.matched | settings.error_correction
        confidence = confidence_of(atlas, found, grade, seen.scale, tolerance)
        tracks.positions[frame, 0] = np.where(given[:, None], each.positions, np.nan)[order]
        tracks.confidence[frame, 0] = (given * confidence)[order]
        tracks.visible[frame, 0] = (given & each.visible)[order]
    if np.median(grades) < _DOUBTFUL_GRADE:
        warn(
            f"{recording.name}: its volumes match each other hardly better than their mirror "
            "images do, so the identities are doubtful. Check the settings `channel` and "
            "`voxel_size`."
        )
    return tracks
