"""The evidence for the animals' names, as it is stored beside their tracks."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import h5py

from regpose.core.identities import Exchanges, Identities, Naming
from regpose.postprocessing.answers import Answer, naming_after
from regpose_adapters.io import hdf5

_GROUP = "identities"
_EXCHANGES, _NAMING = ("frames", "pairs", "log_odds"), ("names", "confidence", "doubts")


@dataclass(frozen=True, eq=False)
class AnsweredIdentities:
    """A recording's stored identities, and the naming that a person's answers give it."""

    stored: Identities
    naming: Naming
    unfulfilled: Sequence[Answer]


def write_identities(file: h5py.File, identities: Identities) -> None:
    """Add the tracklets, their scores and their names to a results file."""
    group = file.create_group(_GROUP)
    group.attrs["individuals"] = json.dumps(identities.individuals)
    arrays = {"scores": identities.scores, "clear_frames": identities.clear_frames}
    arrays |= {name: getattr(identities.exchanges, name) for name in _EXCHANGES}
    arrays |= {name: getattr(identities.naming, name) for name in _NAMING}
    for name, array in arrays.items():
        hdf5.write_array(group, name, array)


def read_identities(file: h5py.File) -> Identities | None:
    """Return None for the tracks of a lone animal, of stills, or of an earlier release."""
    if (group := file.get(_GROUP)) is None:
        return None
    individuals = tuple(json.loads(group.attrs["individuals"]))
    exchanges = Exchanges(len(individuals), *(group[name][()] for name in _EXCHANGES))
    naming = Naming(*(group[name][()] for name in _NAMING))
    return Identities(
        individuals, exchanges, group["scores"][()], naming, group["clear_frames"][()]
    )


@lru_cache(maxsize=8)
def answered_identities(
    path: Path, stamp: str, answers: tuple[Answer, ...]
) -> AnsweredIdentities | None:
    """Solve a results file's names under these answers. `stamp` changes whenever the file does."""
    with hdf5.reading(path, "tracks") as file:
        if (stored := read_identities(file)) is None:
            return None
        if not answers:
            return AnsweredIdentities(stored, stored.naming, ())
        found = naming_after(stored, answers, lambda t: hdf5.read_tracks(file, range(t, t + 1)))
    return AnsweredIdentities(stored, *found)
