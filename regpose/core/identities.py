"""A recording's tracklets, the evidence for their names, and the names that they were given.

The tracker leaves each animal in a *slot*, a column of the tracks. An *exchange* is a moment at
which two slots may have traded their animals. It ends a tracklet in both slots, and starts two
new ones. With n slots, tracklets 0 to n - 1 are the first, and exchange e starts n + 2e and
n + 2e + 1. A tracklet may include frames in which its animal is out of sight.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from regpose.core.lazy_tracks import blocks
from regpose.core.tracks import POINT_ARRAYS, Source, Tracks

Integers = NDArray[np.integer]
Numbers = NDArray[np.floating]

LEAST_PROBABILITY = 1e-3
"""The lowest identity confidence, so that a point's confidence can be divided by it again."""

LISTED_DOUBT = 0.002
"""The probability of an exchange of names from which review lists it."""


@dataclass(frozen=True, eq=False)
class Exchanges:
    """The moments at which two of `count` slots may have traded their animals."""

    count: int
    frames: Integers  # (exchanges,) the first frame after each, in rising order
    pairs: Integers  # (exchanges, 2) slots
    log_odds: Numbers  # (exchanges,) of a trade, from the animals' motion alone

    @cached_property
    def slots(self) -> Integers:
        """(tracklets,): the slot of each."""
        return np.concatenate([np.arange(self.count), self.pairs.ravel()])

    @cached_property
    def ended(self) -> Integers:
        """(exchanges, 2): the tracklets that each one ends."""
        previous = np.zeros(len(self.slots), np.int64)
        for slot in range(self.count):
            own = np.flatnonzero(self.slots == slot)
            previous[own[1:]] = own[:-1]
        return previous[self.count :].reshape(-1, 2)

    @cached_property
    def started(self) -> Integers:
        """(exchanges, 2): the tracklets that each one starts."""
        return np.arange(self.count, len(self.slots)).reshape(-1, 2)

    def tracklets_at(self, frames: Integers) -> Integers:
        """Return the (frames, slots) tracklets that hold these frames."""
        starts = np.concatenate([np.zeros(self.count, np.int64), self.frames.repeat(2)])
        columns = [np.flatnonzero(self.slots == slot) for slot in range(self.count)]
        return np.stack([x[np.searchsorted(starts[x], frames, "right") - 1] for x in columns], 1)


@dataclass(frozen=True, eq=False)
class Naming:
    """One name for each tracklet, such that no animal is in two places."""

    names: Integers  # (tracklets,) indices of the individuals
    confidence: Numbers  # (tracklets,) the probability that the name is right
    doubts: Numbers  # (exchanges,) the probability that the names change animals at each

    @classmethod
    def by_slot(cls, exchanges: Exchanges) -> "Naming":
        """Return the naming of tracks as the tracker leaves them."""
        return cls(exchanges.slots, np.ones(len(exchanges.slots)), np.zeros(len(exchanges.frames)))


@dataclass(frozen=True, eq=False)
class Identities:
    """All that is needed to assign a recording's names again, after a person's answers."""

    individuals: tuple[str, ...]
    exchanges: Exchanges
    scores: Numbers  # (tracklets, individuals) log likelihoods, from appearance and labels
    naming: Naming  # as the tracks bear it
    clear_frames: Integers
    """(tracklets, 2): frames near each one's start and end that show its animal well; or -1."""

    def rename(self, tracks: Tracks, naming: Naming) -> None:
        """Give these tracks another naming in place, and adjust their confidence to it."""
        for block in blocks(tracks):
            self._rename_block(block, naming)

    def _rename_block(self, tracks: Tracks, naming: Naming) -> None:
        assert tracks.identity_confidence is not None
        columns = np.array([tracks.individuals.index(name) for name in self.individuals])
        tracklets = self.exchanges.tracklets_at(tracks.frames)
        rows = np.arange(len(tracklets))[:, None]
        old, new = (columns[each.names[tracklets]] for each in (self.naming, naming))
        for name in POINT_ARRAYS:
            values = getattr(tracks, name)
            values[rows, new] = values[rows, old]
        gains = (naming.confidence / self.naming.confidence)[tracklets, None]
        tracked = tracks.source[rows, new] == Source.TRACKED
        scaled = tracks.confidence[rows, new] * np.where(tracked, gains, 1)
        tracks.confidence[rows, new] = np.minimum(scaled, 1)
        present = tracks.source[rows, new].any(2)
        tracks.identity_confidence[rows, new] = np.where(
            present, naming.confidence[tracklets], np.nan
        )


@dataclass(frozen=True, eq=False, repr=False)
class IdentifiedTracks(Tracks):
    """A whole recording's tracks, with the evidence for their names."""

    identities: Identities | None = field(default=None, kw_only=True)
