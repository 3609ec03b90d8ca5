"""Cutting the tracks into tracklets, at every step at which two animals may have changed slots."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from regpose.core.geometry import Complexes, Flags, Floats, Indices
from regpose.core.identities import Exchanges
from regpose.core.lazy_tracks import blocks
from regpose.core.tracks import Tracks
from regpose.methods.pose.body import Body
from regpose.methods.pose.parameters import IdentityParameters

_TAILS = 4.0  # the degrees of freedom of a step's Student-t law
_VELOCITY_FRAMES = 4


class Bodies(NamedTuple):
    """Where animals are. The arrays share one shape, which is (frames, slots) for whole tracks."""

    centres: Complexes  # in body lengths; NaN where the animal is not seen
    headings: Complexes  # of length 1
    quality: Floats  # from 0 to 1: how much of the pose is visible and sure
    frames: Indices
    velocities: Complexes  # in body lengths a frame; NaN where not known

    @classmethod
    def of(cls, tracks: Tracks, slots: list[int], body: Body, zoom: float) -> Self:
        """Return the bodies in these slots of the tracks, for animals of this `zoom`."""
        parts = [cls._of_block(block, slots, body, zoom) for block in blocks(tracks)]
        return cls(*(np.concatenate(each) for each in zip(*parts, strict=True)))

    @classmethod
    def _of_block(cls, tracks: Tracks, slots: list[int], body: Body, zoom: float) -> Self:
        columns = []
        for slot in slots:
            visible = tracks.visible[:, slot]
            weights = visible * tracks.confidence[:, slot]
            places = body.places(np.nan_to_num(tracks.positions[:, slot]), weights + 1e-3, zoom)
            centres = np.where(visible.any(1), places.translation / (body.size * zoom), np.nan)
            quality = np.average(weights, 1, body.rigidity_weights)
            columns.append((centres, places.rotation, quality, tracks.frames, np.nan * centres))
        return cls(*(np.stack(each, 1) for each in zip(*columns, strict=True)))

    @property
    def seen(self) -> Flags:
        """Where an animal is in sight."""
        return np.isfinite(self.centres)

    def at(self, *index: Indices | int | slice) -> "Bodies":
        """Index every array in the same way."""
        return Bodies._make(each[index] for each in self)

    def clarity(self, parameters: IdentityParameters) -> Floats:
        """Return, from 0 to 1, how sure each (frames, slots) pose is and how far from others."""
        gaps = np.full(self.centres.shape, parameters.apart)
        for shift in range(1, self.centres.shape[1]):
            gaps = np.fmin(gaps, np.abs(self.centres - np.roll(self.centres, shift, 1)))
        return self.seen * (self.quality + 1e-3) * np.maximum(gaps / parameters.apart, 0.3) ** 2


def find_exchanges(bodies: Bodies, parameters: IdentityParameters) -> Exchanges:
    """Return the moments at which two of the (frames, slots) bodies may have changed slots."""
    seen, (length, count) = bodies.seen, bodies.centres.shape
    rows = np.arange(length)[:, None]
    # Where an animal has no earlier or no later sighting, these rows do not show it either.
    last = np.maximum.accumulate(np.where(seen, rows, 0))[:-1]
    following = np.minimum.accumulate(np.where(seen, rows, length - 1)[::-1])[::-1][1:]
    steps = np.abs(np.diff(bodies.centres, axis=0))
    step = max(
        parameters.step,
        np.quantile(steps[np.isfinite(steps)], 0.9) if np.isfinite(steps).any() else 0,
    )
    arriving, leaving = (bodies._replace(velocities=_velocities(bodies, way)) for way in (-1, 1))
    found = []
    for pair in map(np.array, combinations(range(count), 2)):
        before, after = arriving.at(last[:, pair], pair), leaving.at(following[:, pair], pair)
        odds = exchange_odds(before, after, step, parameters) * seen[1:, pair].any(1)
        for peak, total in _peaks(odds, parameters):
            found.append((bodies.frames[peak + 1, 0], *pair, np.log(total)))
    frames, one, other, log_odds = np.reshape(sorted(found), (-1, 4)).T
    pairs = np.stack([one, other], 1).astype(np.int64)
    return Exchanges(count, frames.astype(np.int64), pairs, log_odds)


def _velocities(bodies: Bodies, way: int) -> Complexes:
    """Return each body's velocity over the next few frames, or with `way` -1 over the last few."""
    rows = (np.arange(len(bodies.frames)) + way * _VELOCITY_FRAMES).clip(0, len(bodies.frames) - 1)
    elapsed = bodies.frames[rows] - bodies.frames
    with np.errstate(invalid="ignore"):
        return (bodies.centres[rows] - bodies.centres) / elapsed


def exchange_odds(
    before: Bodies, after: Bodies, step: float, parameters: IdentityParameters
) -> Floats:
    """Return the odds that two animals traded slots between their (steps, 2) sightings.

    `step` is the usual distance that an animal moves in one frame, in body lengths.
    """
    crossed = after.at(slice(None), slice(None, None, -1))
    costs = [_link_costs(before, each, step, parameters).sum(1) for each in (after, crossed)]
    # The tracker can also slide from one animal to the other in steps that all look usual.
    elapsed = np.maximum(after.frames - before.frames, 1)
    now = after.frames.min(1, keepdims=True)
    between = before.centres + (after.centres - before.centres) * (now - before.frames) / elapsed
    between = np.where(
        np.isnan(between), np.where(before.seen, before.centres, after.centres), between
    )
    overlap = np.exp(-((np.abs(between[:, 0] - between[:, 1]) / parameters.overlap) ** 2))
    quality = np.where(elapsed > 1, 0, np.minimum(before.quality, after.quality))
    fading = np.minimum(1, parameters.longest_contact / elapsed.max(1))
    sliding = (
        parameters.slide_rate * np.nan_to_num(overlap) * (1.02 - quality).prod(1) ** 0.5 * fading
    )
    return np.exp(np.minimum(costs[0] - costs[1], parameters.most_log_odds)) + sliding


def _link_costs(
    before: Bodies, after: Bodies, step: float, parameters: IdentityParameters
) -> Floats:
    """Return the negative log likelihood that each animal went from one sighting to the other."""
    elapsed = np.maximum(after.frames - before.frames, 1)
    turn = parameters.heading_weight * np.abs(after.headings - before.headings)
    # A jump between slots nearby must not pass for a fast animal.
    old, new = (
        each.velocities * np.minimum(1, 2 * step / (np.abs(each.velocities) + 1e-9))
        for each in (before, after)
    )
    coasted = parameters.coast_frames * np.tanh(elapsed / parameters.coast_frames)
    expected = before.centres + coasted * (np.nan_to_num(old) + np.nan_to_num(new)) / 2
    swerve = parameters.swerve_frames * np.nan_to_num(np.abs(new - old))
    distance = np.sqrt(np.abs(after.centres - expected) ** 2 + swerve**2 + turn**2 / elapsed**0.5)
    doubt = 1 - np.minimum(before.quality, after.quality)
    spread = np.minimum(step * (elapsed**0.75 + doubt), parameters.widest_spread)
    costs = (_TAILS / 2 + 1) * np.log1p((distance / spread) ** 2 / _TAILS) + 2 * np.log(spread)
    costs = np.nan_to_num(costs, nan=2 * np.log(2 * parameters.widest_spread))
    # An animal that is clearly seen does not vanish from one frame to the next.
    is_gap = (elapsed > 1) | ~before.seen | ~after.seen
    return costs + is_gap * parameters.vanish_cost * (before.quality + after.quality + 1)


def _peaks(odds: Floats, parameters: IdentityParameters) -> Iterator[tuple[int, float]]:
    """Yield the likeliest step of each contact, with the odds of all its steps together."""
    rows = np.flatnonzero(odds > parameters.least_odds / 100)
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > parameters.pause) + 1)
    for run in (each for each in runs if each.size):
        for part in np.array_split(run, -(-len(run) // parameters.longest_contact)):
            if (total := odds[part].sum()) > parameters.least_odds:
                yield int(part[odds[part].argmax()]), float(total)
