"""Learning an atlas from labelled volumes, and from a sample of the volumes around them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Floats
from regpose.core.labels import ignored_frames, placed_positions, working_labels
from regpose.core.tracks import Tracks
from regpose.errors import RegposeError
from regpose.interface.executor import Executor, LocalExecutor
from regpose.interface.serialization import Arrays
from regpose.methods.worm_head import detection
from regpose.methods.worm_head.atlas import Atlas
from regpose.methods.worm_head.batches import each_volume
from regpose.methods.worm_head.centre_lines import centre_lines
from regpose.methods.worm_head.checks import validate, warn_of_width
from regpose.methods.worm_head.clouds import FEWEST_CELLS, Cloud, NoConstellation, evenly
from regpose.methods.worm_head.consensus import Identification
from regpose.methods.worm_head.correction import Rounds
from regpose.methods.worm_head.detection import Cells
from regpose.methods.worm_head.lines import Line
from regpose.methods.worm_head.locating import EXHAUSTIVE, FitBaseline, chance_fit, locate
from regpose.methods.worm_head.model import WormHeadModel
from regpose.methods.worm_head.references import first_atlas, pin_labels
from regpose.methods.worm_head.refinement import Refiner
from regpose.progress import Progress, no_progress
from regpose.settings import Settings

_SAMPLED_VOLUMES = 100
_MOST_REFERENCES = 50  # of each recording, beside those that alone label some neuron
_FEWEST_TO_LEARN = 12  # volumes; with fewer, the atlas stays as it was labelled
_MIRRORED_VOLUMES = 5
_UNLEARNED_LEAD = 2.0  # how many times better than chance a true match to one volume fits


@dataclass(frozen=True, eq=False)
class _Volume:
    recording: Recording
    frame: int
    labels: Floats  # (named neurons, xyz) in voxels; NaN where there is none
    cloud: Cloud
    line: Line


def fit(
    recordings: Sequence[Recording], settings: Settings, progress: Progress = no_progress
) -> WormHeadModel:
    """Build an atlas from the labelled volumes, and refine it on unlabelled ones."""
    validate(recordings, settings)
    executor = LocalExecutor(progress)
    labels = {each: own for each in recordings if (own := working_labels(each, settings))}
    first, names = next(iter(labels.items()))
    labelled = np.any([each.placed.any(0) for each in labels.values()], 0)
    frames = {each: _sample(each, settings, own, len(labels)) for each, own in labels.items()}
    widths = detection.measure_widths(first, settings, frames[first])
    cells = {
        each: detection.cells_in(each, settings, widths, frames[each], executor) for each in labels
    }
    every = [each for own in cells.values() for each in own.values()]
    sharpness = detection.usual_sharpness(every)
    if not (usable := [each for each in every if not each.fault(sharpness)]):
        raise _too_few_cells(first)
    scale = detection.scale_of(first, settings, widths, usable)
    warn_of_width(first, widths, scale)
    volumes = []
    for recording, own in labels.items():
        points = dict(zip(own.frames.tolist(), placed_positions(own)[:, labelled], strict=True))
        seen = cells[recording], sharpness, scale
        volumes += _volumes(recording, settings, points, *seen, executor)
    references = [each.cloud for each in volumes if len(each.cloud.pins[0])]
    atlas = first_atlas(references, int(labelled.sum()), straighten=settings.straighten)
    if len(atlas) < FEWEST_CELLS:
        raise _too_few_cells(first)
    atlas, baseline, found = _learn_atlas(atlas, volumes, settings, executor)
    templates = _templates(settings, Refiner(widths), volumes, found)
    learned = widths, scale, templates, atlas, baseline, sharpness
    return WormHeadModel(names.skeleton, names.individuals, settings, labelled, *learned)


def _sample(recording: Recording, settings: Settings, labels: Tracks, shares: int) -> list[int]:
    placed = labels.placed.reshape(len(labels.frames), -1)
    rows = [*evenly(range(len(placed)), _MOST_REFERENCES), *placed.argmax(0)]
    others = np.flatnonzero(~ignored_frames(recording, settings)).tolist()
    return sorted({*labels.frames[rows].tolist(), *evenly(others, _SAMPLED_VOLUMES // shares)})


def _volumes(
    recording: Recording,
    settings: Settings,
    points: dict[int, Floats],
    cells: dict[int, Cells],
    sharpness: float,
    scale: Floats,
    executor: Executor,
) -> list[_Volume]:
    """Keep labelled volumes even if they would otherwise be skipped."""
    unlabelled = np.full_like(next(iter(points.values())), np.nan)
    labels = {
        frame: own
        for frame, each in cells.items()
        if np.isfinite(own := points.get(frame, unlabelled)).any() or not each.fault(sharpness)
    }
    clouds = [
        pin_labels(cells[frame].cloud(scale), cells[frame].in_spacings(own, scale))
        for frame, own in labels.items()
    ]
    if thin := [t for t, cloud in zip(labels, clouds, strict=True) if len(cloud) < FEWEST_CELLS]:
        raise RegposeError(
            f"{recording.name}: frame {thin[0]} is labelled, but has fewer than {FEWEST_CELLS} "
            "labels and cells in all. Label more of it, or list it in the setting `ignore_frames`."
        )
    lines, _ = centre_lines(recording, settings, list(labels), clouds, scale, executor)
    rows = zip(labels, labels.values(), clouds, lines, strict=True)
    return [_Volume(recording, *row) for row in rows]


def _learn_atlas(
    atlas: Atlas, volumes: Sequence[_Volume], settings: Settings, executor: Executor
) -> tuple[Atlas, FitBaseline, list[Identification]]:
    """Return the atlas after error correction, and the volumes' fits to the initial one."""
    items = [(each.cloud, each.line) for each in volumes]
    learns = settings.error_correction and len(volumes) >= _FEWEST_TO_LEARN
    step = partial(_locate, atlas, None if learns else EXHAUSTIVE)
    results = each_volume(executor, "Registering to the labels", step, items)
    found = [Identification.from_arrays(each) for each in results]
    if learns:
        rounds = Rounds(atlas, found, [each.cloud for each in volumes], executor)
        with suppress(NoConstellation):
            baseline = rounds.learn(range(len(volumes)), settings.least_presence)
            return rounds.atlases[0], baseline, found
    chance = chance_fit(atlas, [items[t] for t in evenly(range(len(items)), _MIRRORED_VOLUMES)])
    return atlas, FitBaseline(chance, _UNLEARNED_LEAD * chance), found


def _locate(atlas: Atlas, baseline: FitBaseline | None, cloud: Cloud, line: Line) -> Arrays:
    return locate(atlas, cloud, line, None, baseline).to_arrays()


def _templates(
    settings: Settings,
    refiner: Refiner,
    volumes: Sequence[_Volume],
    found: Sequence[Identification],
) -> Floats:
    """Each named neuron's mean descriptor, taken where it was labelled."""
    total: Floats = np.zeros((len(volumes[0].labels), 0))
    for each, identified in zip(volumes, found, strict=True):
        placed = np.isfinite(each.labels[:, :1])
        if placed.any() and each.recording.frames.has_images:
            volume = detection.read_volume(each.recording, settings, each.frame)
            angles = identified.angles[: len(placed)]
            templates = placed * refiner.templates(volume, np.nan_to_num(each.labels), angles)
            total = total + templates if total.size else templates
    return total / (np.linalg.norm(total, axis=1, keepdims=True) + 1e-12)


def _too_few_cells(recording: Recording) -> RegposeError:
    return RegposeError(
        f"{recording.name}: its volumes show fewer than {FEWEST_CELLS} clear cells, which are too "
        "few to tell apart. Check that the setting `channel` names the channel with the nuclei, "
        "or use `preset: nuclei`."
    )
