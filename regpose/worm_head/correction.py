"""The rounds of error correction: the atlas and the volumes' identities improve each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from regpose.discovery import Work
from regpose.geometry import Floats
from regpose.worm_head import census
from regpose.worm_head.atlas import FOLDS, Atlas, learn_atlases
from regpose.worm_head.batches import Arrays, each_volume
from regpose.worm_head.clouds import FEWEST_CELLS, Cloud, NoConstellation, evenly
from regpose.worm_head.consensus import Identification
from regpose.worm_head.locating import Standard, chance_fit, locate

_ATLAS_VOLUMES = 300
_MIRRORED_VOLUMES = 5
_MOST_ROUNDS = 10
_SETTLED = 1.01  # A round that improves the usual fit by less is the last.
_TRUSTED_GRADE = 0.4  # for a volume to shape the atlas


@dataclass(frozen=True, eq=False)
class Identities:
    atlas: Atlas
    volumes: list[Identification]
    standard: Standard


def corrected(
    first: Identities, clouds: Sequence[Cloud], least_presence: float, work: Work
) -> Identities:
    """Learn the atlas on a sample of the volumes, then correct all of them by it."""
    sample = evenly(range(len(clouds)), _ATLAS_VOLUMES)
    atlases, standard = [first.atlas] * FOLDS, None
    # The list of neurons changes, so a volume's last answer is kept with the places it spoke of.
    answers = [(first.atlas.head.points, each) for each in first.volumes]

    def correct(stage: str, volumes: Sequence[int]) -> list[Identification]:
        items = [(t, clouds[t], *answers[t]) for t in volumes]
        results = each_volume(work, stage, partial(_correct, atlases, standard), items)
        for t, arrays in zip(volumes, results, strict=True):
            answers[t] = atlases[0].head.points, Identification.from_arrays(arrays)
        return [answers[t][1] for t in volumes]

    for number in range(1, _MOST_ROUNDS + 1):
        found = correct(f"Seeking consensus, round {number}", sample)
        usual = float(np.median([each.fit for each in found]))
        last = number == _MOST_ROUNDS or (
            standard is not None and number > 2 and usual < _SETTLED * standard.usual
        )
        mirrored = [(clouds[t], answers[t][1].line) for t in evenly(sample, _MIRRORED_VOLUMES)]
        standard = Standard(chance_fit(atlases[0], mirrored), usual)
        trusted = [
            t
            for t, each in zip(sample, found, strict=True)
            if each.fit >= usual or standard.grade(each) >= _TRUSTED_GRADE
        ]
        voters = [clouds[t] for t in trusted], [answers[t][1] for t in trusted]
        sightings = census.revised(atlases[0], *voters, least_presence, admit=not last)
        if len(sightings[0].seen) < FEWEST_CELLS:
            raise NoConstellation
        atlases = learn_atlases(sightings, np.array(trusted))
        if last:
            break
    assert standard is not None
    return Identities(atlases[0], correct("Correcting errors", range(len(clouds))), standard)


def _correct(
    atlases: list[Atlas],
    standard: Standard | None,
    volume: int,
    cloud: Cloud,
    old_places: Floats,
    old: Identification,
) -> Arrays:
    atlas = atlases[volume % FOLDS]
    moves = census.blend(atlas.head.points, old_places) @ (old.sighting.expected - old_places)
    start = old.line.bend(atlas.head.points + moves)
    return locate(atlas, cloud, old.line, start, standard).to_arrays()
