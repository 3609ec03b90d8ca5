"""From each volume's cells and centre line to the same neurons in all of them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from regpose.discovery import Work
from regpose.geometry import Floats, Indices
from regpose.settings import Settings
from regpose.worm_head.atlas import Atlas
from regpose.worm_head.batches import Arrays, each_volume
from regpose.worm_head.census import picked
from regpose.worm_head.clouds import FEWEST_CELLS, Cloud, NoConstellation, evenly
from regpose.worm_head.consensus import Identification, completed
from regpose.worm_head.correction import Identities, corrected
from regpose.worm_head.lines import Line
from regpose.worm_head.locating import Standard
from regpose.worm_head.orienting import oriented
from regpose.worm_head.thin_plate import deformation_fields
from regpose.worm_head.vectors import cells_of, cluster_centres, registration_vectors

_CLUSTERED_VOLUMES = 30
_CLEAR_SHARE = 0.6  # of the volumes, those that register best, supply references and clusters


def find_identities(
    clouds: Sequence[Cloud], lines: Sequence[Line], settings: Settings, work: Work
) -> Identities:
    """Register, cluster and correct. The volumes' order only decides which of them are sampled."""
    lines, scores = oriented(clouds, lines, work)
    straight = [c.at(line.straighten(c.points)) for c, line in zip(clouds, lines, strict=True)]
    clear = np.flatnonzero(scores >= np.quantile(scores, 1 - _CLEAR_SHARE, method="lower")).tolist()
    cells = _clustered(straight, clear, settings, work)
    atlas = _first_atlas([straight[t] for t in clear], [cells[t] for t in clear], settings)
    found = [_as_clustered(atlas, *each) for each in zip(straight, lines, cells, strict=True)]
    first = Identities(atlas, found, Standard(0, float(np.median([each.fit for each in found]))))
    if not settings.error_correction:
        return first
    return corrected(first, clouds, settings.least_presence, work)


def _clustered(
    straight: list[Cloud], clear: list[int], settings: Settings, work: Work
) -> list[Indices]:
    """For each volume, the cell of each identity, or -1."""
    references = [straight[t] for t in evenly(clear, settings.reference_volumes)]
    step = partial(_encode, references, [deformation_fields(each.points) for each in references])
    results = each_volume(work, "Registering to references", step, [(c,) for c in straight])
    vectors = [each["vectors"] for each in results]
    sample = [vectors[t] for t in evenly(clear, _CLUSTERED_VOLUMES)]
    centres = cluster_centres(sample, sum(map(len, references)), settings.least_presence)
    if len(centres) < FEWEST_CELLS:
        raise NoConstellation
    return [cells_of(centres, each) for each in vectors]


def _encode(references: list[Cloud], fields: list[Floats], straight: Cloud) -> Arrays:
    return {"vectors": registration_vectors(straight, references, fields).astype(np.int32)}


def _first_atlas(straight: Sequence[Cloud], cells: Sequence[Indices], settings: Settings) -> Atlas:
    pairs = list(zip(straight, cells, strict=True))
    places = np.array([picked(cloud.points, its) for cloud, its in pairs])
    brightness = np.array([picked(cloud.brightness, its) for cloud, its in pairs])
    head = Cloud(np.nanmedian(places, 0), np.nanmedian(brightness, 0))
    return Atlas.of_one(head, np.isfinite(brightness).mean(0), straighten=settings.straighten)


def _as_clustered(atlas: Atlas, straight: Cloud, line: Line, cells: Indices) -> Identification:
    """Nothing has checked these matches, so each gets even odds."""
    sighting = completed(atlas, picked(straight.points, cells))
    sighting = replace(sighting, brightness=picked(straight.brightness, cells))
    fit = (cells >= 0).sum() / min(len(straight), len(cells))
    return Identification(line, sighting, cells, np.full(len(cells), 0.5), float(fit))
