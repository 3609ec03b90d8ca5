"""The rounds of error correction: the atlas and the volumes' identities improve each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from regpose.core.geometry import Floats
from regpose.interface.executor import Executor
from regpose.interface.serialization import Arrays
from regpose.methods.worm_head import atlas_update
from regpose.methods.worm_head.atlas import FOLDS, Atlas, learn_atlases
from regpose.methods.worm_head.batches import each_volume
from regpose.methods.worm_head.clouds import FEWEST_CELLS, Cloud, NoConstellation, evenly
from regpose.methods.worm_head.consensus import Identification
from regpose.methods.worm_head.locating import FitBaseline, chance_fit, locate

_ATLAS_VOLUMES = 300
_MIRRORED_VOLUMES = 5
_MOST_ROUNDS = 10
_SETTLED = 1.01  # A round that improves the usual fit by less is the last.
_TRUSTED_GRADE = 0.4  # for a volume to shape the atlas


@dataclass(frozen=True, eq=False)
class Identities:
    """An atlas, and its neurons in each volume."""

    atlas: Atlas
    volumes: list[Identification]
    baseline: FitBaseline


def correct_errors(
    first: Identities, clouds: Sequence[Cloud], least_presence: float, executor: Executor
) -> Identities:
    """Learn the atlas on a sample of the volumes, then correct all of them by it."""
    rounds = Rounds(first.atlas, first.volumes, clouds, executor)
    baseline = rounds.learn(evenly(range(len(clouds)), _ATLAS_VOLUMES), least_presence)
    found = rounds.correct("Correcting errors", range(len(clouds)), baseline)
    return Identities(rounds.atlases[0], found, baseline)


class Rounds:
    """Alternates between matching volumes to the atlas and learning the atlas from them."""

    def __init__(
        self,
        atlas: Atlas,
        found: Sequence[Identification],
        clouds: Sequence[Cloud],
        executor: Executor,
    ) -> None:
        self.atlases = [atlas] * FOLDS
        self._clouds, self._work = clouds, executor
        # The list of neurons changes, so keep each result with the positions that it refers to.
        self._answers = [(atlas.head.points, each) for each in found]

    def learn(self, volumes: Sequence[int], least_presence: float) -> FitBaseline:
        """Correct these volumes and revise the atlas by them, until neither improves."""
        baseline = None
        for number in count(1):
            found = self.correct(f"Seeking consensus, round {number}", volumes, baseline)
            usual = float(np.median([each.fit for each in found]))
            last = number == _MOST_ROUNDS or (
                baseline is not None and number > 2 and usual < _SETTLED * baseline.usual
            )
            mirrored = evenly(volumes, _MIRRORED_VOLUMES)
            lines = [(self._clouds[t], self._answers[t][1].line) for t in mirrored]
            baseline = FitBaseline(chance_fit(self.atlases[0], lines), usual)
            trusted = [
                t
                for t, each in zip(volumes, found, strict=True)
                if each.fit >= usual or baseline.grade(each) >= _TRUSTED_GRADE
            ]
            self._revise(trusted, least_presence, admit=not last)
            if last:
                break
        assert baseline is not None
        return baseline

    def correct(
        self, stage: str, volumes: Sequence[int], baseline: FitBaseline | None
    ) -> list[Identification]:
        """Match these volumes to the present atlas again. `stage` titles the progress."""
        items = [(t, self._clouds[t], *self._answers[t]) for t in volumes]
        results = each_volume(self._work, stage, partial(_correct, self.atlases, baseline), items)
        for t, arrays in zip(volumes, results, strict=True):
            self._answers[t] = self.atlases[0].head.points, Identification.from_arrays(arrays)
        return [self._answers[t][1] for t in volumes]

    def _revise(self, voters: list[int], least_presence: float, *, admit: bool) -> None:
        clouds, found = [self._clouds[t] for t in voters], [self._answers[t][1] for t in voters]
        observations = atlas_update.revise_neurons(
            self.atlases[0], clouds, found, least_presence, admit=admit
        )
        if len(observations[0].seen) < FEWEST_CELLS:
            raise NoConstellation
        self.atlases = learn_atlases(self.atlases[0], observations, np.array(voters))


def _correct(
    atlases: list[Atlas],
    baseline: FitBaseline | None,
    volume: int,
    cloud: Cloud,
    old_places: Floats,
    old: Identification,
) -> Arrays:
    atlas = atlases[volume % FOLDS]
    moves = atlas_update.blend(atlas.head.points, old_places) @ (
        old.observation.expected - old_places
    )
    start = old.line.bend(atlas.head.points + moves)
    return locate(atlas, cloud, old.line, start, baseline).to_arrays()
