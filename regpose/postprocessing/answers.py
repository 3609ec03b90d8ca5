"""A person's answers on who is who, and the naming that follows from them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regpose.core.geometry import Floats, weighted_mean
from regpose.core.identities import Exchanges, Identities, Integers, Naming
from regpose.core.tracks import Tracks
from regpose.postprocessing.assignment import assign_names

_CERTAIN = 60.0  # log odds: beyond any appearance, but below a label


class Sighting(NamedTuple):
    """An animal in one frame, known by its position so that new tracks can be matched to it."""

    frame: int
    centre: tuple[float, float]


class Answer(NamedTuple):
    """Whether an earlier and a later sighting are of the same animal."""

    before: Sighting
    after: Sighting
    same: bool


def centres(tracks: Tracks) -> Floats:
    """Return the (frames, individuals, 2) mean of each animal's visible points, or NaN."""
    shown = np.where(tracks.visible[..., None], tracks.positions[..., :2], np.nan)
    return weighted_mean(shown, 1.0, 2)


def nearest_animal(tracks: Tracks, centre: tuple[float, float]) -> int | None:
    """Return the individual in the tracks' one frame that lies on this position, if any."""
    if not len(tracks.frames) or np.isnan(own := centres(tracks)[0]).all():
        return None
    gaps = np.linalg.norm(own - centre, axis=-1)
    nearest = int(np.nanargmin(gaps))
    reach = np.nanmax(np.linalg.norm(tracks.positions[0, nearest, :, :2] - own[nearest], axis=-1))
    # A lone keypoint has no extent, so there the nearest animal has to do.
    return nearest if gaps[nearest] <= reach or not reach else None


def naming_after(
    identities: Identities, answers: Sequence[Answer], read_frame: Callable[[int], Tracks]
) -> tuple[Naming, list[Answer]]:
    """Return the likeliest naming under these answers, and the answers that it does not fulfil.

    `read_frame` gives one frame of the tracks that bear `identities.naming`. Where answers
    contradict each other, the later one holds.
    """
    exchanges = identities.exchanges
    log_odds, located = exchanges.log_odds.copy(), []
    for answer in answers:
        first, last = (_tracklet(identities, read_frame(x.frame), x) for x in answer[:2])
        if first is not None and last is not None:
            decided, traded = _implied_exchanges(exchanges, answer, *exchanges.slots[[first, last]])
            log_odds[decided], log_odds[traded] = -_CERTAIN, _CERTAIN
            located.append((answer, first, last))
    naming = assign_names(replace(exchanges, log_odds=log_odds), identities.scores)
    names = naming.names
    held = [each for each, first, last in located if (names[first] == names[last]) == each.same]
    return naming, [answer for answer in answers if answer not in held]


def _tracklet(identities: Identities, frame: Tracks, sighting: Sighting) -> int | None:
    frame = frame.with_names(frame.skeleton, identities.individuals)
    if (animal := nearest_animal(frame, sighting.centre)) is None:
        return None
    (tracklets,) = identities.exchanges.tracklets_at(frame.frames)
    return int(tracklets[identities.naming.names[tracklets] == animal][0])


def _implied_exchanges(
    exchanges: Exchanges, answer: Answer, first: int, last: int
) -> tuple[Integers, Integers]:
    """Return the exchanges that an answer on these slots decides, and the one that is a trade."""
    between = (answer.before.frame < exchanges.frames) & (exchanges.frames <= answer.after.frame)
    involved = (exchanges.pairs == first).any(1) & (exchanges.pairs == last).any(1)
    rows = np.flatnonzero(between & involved)
    is_trade = answer.same != (first == last)
    return rows, rows[np.argsort(-exchanges.log_odds[rows])[: int(is_trade)]]
