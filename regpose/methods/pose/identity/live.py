"""Naming animals as frames arrive: the forward half of the assignment, with no look ahead."""

from itertools import combinations

import numpy as np

from regpose.core.identities import LEAST_PROBABILITY
from regpose.core.tracks import Tracks, array_names
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.identity.appearance import appearance_features
from regpose.methods.pose.identity.embedding import name_scores
from regpose.methods.pose.identity.exchanges import Bodies, exchange_odds
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.postprocessing.assignment import Beliefs

_STEADY = 2.0  # how many times likelier another naming must be to replace the present one


class LiveNamer:
    """Holds the probability of each naming of one group's slots."""

    def __init__(self, context: RecordingContext) -> None:
        self._context, count = context, len(context.expected)
        self._pairs = np.array(list(combinations(range(count), 2)))
        self._names = np.arange(count)
        self._beliefs = Beliefs(self._names[None])
        self._last: Bodies | None = None  # each slot's latest sighting
        self._looks = np.zeros(count)  # how much appearance has counted since its last exchange
        embedding = context.model.embedding
        self._embedding = embedding if embedding and embedding.separates else None

    def rename(self, tracks: Tracks, original: np.ndarray) -> None:
        """Reorder the next frame's one row of tracks in place. `original` is its image."""
        context = self._context
        bodies = Bodies.of(tracks, context.expected, context.model.body, context.zoom)
        now, first = bodies.at(0), self._last is None
        if self._last is not None:
            self._allow_exchanges(self._last, now)
            elapsed = np.maximum(now.frames - self._last.frames, 1)
            now = now._replace(velocities=(now.centres - self._last.centres) / elapsed)
        if self._embedding and now.seen.any():
            image = context.colour_images.from_original(original)
            scores = self._scores(tracks, image, bodies)
            if first:
                self._beliefs = Beliefs.uniform(scores)
            self._beliefs.observe(scores)
        if now.seen.any():
            pairs = zip(now, self._last or now, strict=True)
            self._last = Bodies._make(np.where(now.seen, new, old) for new, old in pairs)

        states, weights = self._beliefs.states, self._beliefs.probabilities()
        self._names = states[
            (weights * np.where((states == self._names).all(1), _STEADY, 1)).argmax()
        ]
        confidence = (weights @ (states == self._names)).clip(LEAST_PROBABILITY, 1)
        slots = np.array(context.expected)
        tracks.confidence[0, slots] *= confidence[:, None]
        assert tracks.identity_confidence is not None
        tracks.identity_confidence[0, slots] = confidence
        for values in (getattr(tracks, name) for name in array_names(tracks)):
            values[0, slots[self._names]] = values[0, slots]

    def _allow_exchanges(self, last: Bodies, now: Bodies) -> None:
        parameters, count = self._context.model.parameters.identity, len(self._names)
        odds = exchange_odds(last.at(self._pairs), now.at(self._pairs), parameters.step, parameters)
        odds *= now.seen[self._pairs].any(1)
        for row in np.flatnonzero(odds > parameters.least_odds / 100):
            pair, nothing = self._pairs[row], np.zeros((count, count))
            self._beliefs.exchange(pair, np.log(odds[row]), nothing[:2], nothing)
            self._looks[pair] *= max(0, 1 - odds[row] / parameters.least_odds / 10)

    def _scores(self, tracks: Tracks, image: PreprocessedFrame, bodies: Bodies) -> np.ndarray:
        """Return this frame's (slots, names) evidence, which adds up as it does for a tracklet."""
        context, parameters, seen = (
            self._context,
            self._context.model.parameters.identity,
            bodies.seen[0],
        )
        poses = np.where(tracks.visible[..., None], tracks.positions, np.nan)[0, context.expected]
        features = appearance_features(image, context.model.body, poses[seen], context.zoom)
        assert self._embedding is not None
        scores = np.zeros((len(seen), len(seen)))
        scores[seen] = name_scores(context.for_slots(self._embedding.logits(features)), parameters)
        # The first look at a tracklet tells the most.
        share = np.where(self._looks < 1, 0.25, 1 / parameters.alike_frames)
        weights = bodies.clarity(parameters)[0] * share * (1 - self._looks / parameters.most_looks)
        self._looks += weights
        return weights[:, None] * scores
