"""Naming all the tracklets of a recording at once, from motion, appearance and labels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from regpose.core.geometry import Flags, Floats, Indices, as_complex
from regpose.core.identities import Exchanges, Identities, Naming
from regpose.core.tracks import Tracks
from regpose.errors import warn
from regpose.methods.pose.identity import slots
from regpose.methods.pose.identity.appearance import Appearances, read_appearances
from regpose.methods.pose.identity.embedding import Samples, learn_embedding, name_scores
from regpose.methods.pose.identity.exchanges import Bodies, find_exchanges
from regpose.methods.pose.tracking.context import RecordingContext
from regpose.postprocessing.assignment import CONTRADICTS_LABEL, assign_names, log_evidence

_TRUST = (1.0, 0.4, 0.0)  # how much of the model's opinion may hold in a new recording
_FOLDS = 5
_FORCED_LOG_ODDS = 4.0
_CLEAR_FRAMES = 45  # from a tracklet's end, within which a clear view of its animal is chosen


@dataclass(frozen=True)
class TrackletAssigner:
    """An `IdentityAssigner` for a video whose segments start at the frames `seams`."""

    context: RecordingContext
    seams: Sequence[int]
    appearances: Iterable[Appearances]

    def assign(self, tracks: Tracks) -> Identities:
        """Reorder the animals in place, lower their confidence, and return the evidence."""
        context = self.context
        slots.join_slots(context, tracks, self.seams)
        slots.name_by_labels(context, tracks)
        tracklets = Tracklets(context, tracks, self.appearances)
        exchanges, fixed = tracklets.exchanges, tracklets.label_scores()
        appearance = self._model_scores(tracklets, fixed)
        naming = assign_names(exchanges, fixed + appearance)
        if not fixed.any():
            fixed = self._arbitrary_names(tracklets, naming)
            naming = assign_names(exchanges, fixed + appearance) if fixed.any() else naming
        sure = 0
        for _ in range(context.model.parameters.identity.rounds):
            names = tracklets.sure_names(naming)
            if (names >= 0).sum() <= 1.1 * sure or (
                own := self._own_scores(tracklets, names)
            ) is None:
                break
            sure, appearance = (names >= 0).sum(), own
            naming = assign_names(exchanges, fixed + appearance)
        identities = tracklets.identities(fixed + appearance, Naming.by_slot(exchanges))
        self._doubt_forced_steps(tracks, exchanges, naming)
        identities.rename(tracks, naming)
        return replace(identities, naming=naming)

    def _doubt_forced_steps(self, tracks: Tracks, exchanges: Exchanges, naming: Naming) -> None:
        """Lower the confidence where the names take a step that the motion speaks against."""
        traded = naming.names[exchanges.ended[:, 0]] != naming.names[exchanges.started[:, 0]]
        forced = np.where(traded, -1, 1) * exchanges.log_odds > _FORCED_LOG_ODDS
        reach = self.context.model.parameters.identity.doubted_frames
        for frame, pair in zip(exchanges.frames[forced], exchanges.pairs[forced], strict=True):
            near = slice(*np.searchsorted(tracks.frames, [frame - reach, frame + reach]))
            tracks.confidence[near, np.array(self.context.expected)[pair]] *= slots.DOUBT_AT_SWAP

    def _model_scores(self, tracklets: "Tracklets", fixed: Floats) -> Floats:
        """Return the model's scores, as far as they agree with the motion and with each other."""
        embedding = self.context.model.embedding
        if embedding is None or not embedding.separates:
            return 0 * fixed
        logits = self.context.for_slots(embedding.logits(tracklets.samples.features))
        options = [tracklets.scores(trust * logits) for trust in _TRUST]
        return max(options, key=lambda each: log_evidence(tracklets.exchanges, fixed + each))

    def _own_scores(self, tracklets: "Tracklets", names: Indices) -> Floats | None:
        """Learn from the samples that have sure names. Return None if that tells nothing."""
        samples, count = tracklets.samples, tracklets.exchanges.count
        if len(np.unique(names[names >= 0])) < count:
            return None
        bounds = np.quantile(samples.frames[names >= 0], np.arange(1, _FOLDS) / _FOLDS)
        folds = np.where(names >= 0, np.searchsorted(bounds, samples.frames), -1)
        parameters = self.context.model.parameters.identity
        embedding, logits = learn_embedding(samples, names, folds, count, parameters)
        return tracklets.scores(logits) if embedding.separates and embedding.known.all() else None

    def _arbitrary_names(self, tracklets: "Tracklets", naming: Naming) -> Floats:
        """Where appearance does not tell who is who, fix the names in one long stretch."""
        exchanges, frames = tracklets.exchanges, tracklets.bodies.frames[:, 0]
        # The middle of the summed doubt is the fewest exchanges away from all other frames.
        doubt = np.cumsum([0, *naming.doubts])[np.searchsorted(exchanges.frames, frames, "right")]
        present = tracklets.bodies.seen.sum(1)
        row = np.where(present == present.max(), np.abs(doubt - np.median(doubt)), np.inf).argmin()
        chosen, scores = tracklets.ids[row], np.zeros((len(exchanges.slots), exchanges.count))
        unsure = chosen[naming.confidence[chosen] < self.context.model.parameters.identity.sure]
        scores[unsure] = CONTRADICTS_LABEL
        scores[unsure, naming.names[unsure]] = 0
        if unsure.size and present.any() and self.context.model.knows_names:
            warn(
                f"{self.context.recording.name}: the animals cannot be told apart by their "
                "appearance, so which has which name is a guess. `identity_confidence` then says "
                "only whether a name has stayed on one animal. Label one frame to fix the names."
            )
        return scores


def name_stills(context: RecordingContext, tracks: Tracks) -> None:
    """Name the animals of each still in place, by the model's embedding and the labels."""
    embedding, parameters = context.model.embedding, context.model.parameters.identity
    assert embedding is not None
    for row in range(len(tracks.frames)):
        still = tracks.take(slice(row, row + 1))
        appearances = [read_appearances(context, still)] if embedding.separates else []
        tracklets = Tracklets(context, still, appearances)
        exchanges, scores = tracklets.exchanges, tracklets.label_scores()
        if embedding.separates:
            logits = context.for_slots(embedding.logits(tracklets.samples.features))
            scores[tracklets.samples.tracklets] += name_scores(logits, parameters)
        tracklets.identities(scores, Naming.by_slot(exchanges)).rename(
            still, assign_names(exchanges, scores)
        )


@dataclass(frozen=True, eq=False)
class Tracklets:
    """A recording's tracks, cut wherever two animals may have changed slots."""

    context: RecordingContext
    tracks: Tracks
    appearances: Iterable[Appearances]  # of the tracks' animals, in whichever slots those were

    @cached_property
    def bodies(self) -> Bodies:
        context = self.context
        return Bodies.of(self.tracks, context.expected, context.model.body, context.zoom)

    @cached_property
    def exchanges(self) -> Exchanges:
        return find_exchanges(self.bodies, self.context.model.parameters.identity)

    @cached_property
    def ids(self) -> Indices:
        """(frames, slots): the tracklet that holds each."""
        return self.exchanges.tracklets_at(self.tracks.frames)

    @cached_property
    def clarity(self) -> Floats:
        """(frames, slots): how clearly each animal is seen."""
        return self.bodies.clarity(self.context.model.parameters.identity)

    @cached_property
    def samples(self) -> Samples:
        """The appearance of each tracklet in some of its frames, however long the recording is."""
        wanted = self._wanted_samples()
        return Samples.joined([self._samples_from(each, wanted) for each in self.appearances])

    def scores(self, logits: Floats) -> Floats:
        """Return (tracklets, names) log likelihoods from the samples' (samples, names) logits."""
        parameters, samples = self.context.model.parameters.identity, self.samples
        count = len(self.exchanges.slots)
        totals = np.zeros((count, logits.shape[1]))
        np.add.at(
            totals, samples.tracklets, samples.weights[:, None] * name_scores(logits, parameters)
        )
        means = totals / (np.bincount(samples.tracklets, samples.weights, count)[:, None] + 1e-9)
        # Neighbouring frames repeat each other, and a whole tracklet may share one mistake.
        looks = np.bincount(self.ids.ravel(), self.clarity.ravel(), count) / parameters.alike_frames
        return means * (looks / (1 + looks / parameters.most_looks))[:, None]

    def label_scores(self) -> Floats:
        """Return (tracklets, names) scores that keep each labelled animal's name."""
        labels, count = slots.naming_labels(self.context, self.tracks), self.exchanges.count
        rows, columns = np.nonzero(labels.placed[:, self.context.expected].any(2))
        labelled = self.exchanges.tracklets_at(labels.frames)[rows, columns]
        scores = np.zeros((len(self.exchanges.slots), count))
        scores[labelled] = CONTRADICTS_LABEL * (np.arange(count) != columns[:, None])
        return scores

    def sure_names(self, naming: Naming) -> Indices:
        """Return each sample's name, or -1 if that is in doubt."""
        sure = naming.confidence >= self.context.model.parameters.identity.sure
        return np.where(sure, naming.names, -1)[self.samples.tracklets]

    def identities(self, scores: Floats, naming: Naming) -> Identities:
        """Return the evidence in the form that is stored with the tracks."""
        individuals = tuple(self.tracks.individuals[slot] for slot in self.context.expected)
        return Identities(individuals, self.exchanges, scores, naming, self._clear_frames())

    def _wanted_samples(self) -> Flags:
        """Return (frames, slots): where a sample is used, if there is one."""
        parameters, frames = self.context.model.parameters.identity, self.tracks.frames
        most = max(2, parameters.most_samples // len(self.exchanges.slots))
        wanted = np.zeros_like(self.bodies.seen)
        for slot, rows in self._members:
            every = max(1, -(-len(rows) // (parameters.stride * most)))
            wanted[rows, slot] = frames[rows] // parameters.stride % every == 0
        return wanted

    def _samples_from(self, found: Appearances, wanted: Flags) -> Samples:
        rows = np.searchsorted(self.tracks.frames, found.frames)
        centres = as_complex(self.tracks.positions[rows][:, self.context.expected]).mean(2)
        columns = np.nan_to_num(np.abs(centres - found.centres[:, None]), nan=np.inf).argmin(1)
        at = rows, columns
        parts = self.ids[at], found.frames, self.bodies.centres[at], self.clarity[at]
        return Samples(found.features, *parts).take(wanted[at])

    def _clear_frames(self) -> Indices:
        frames = np.full((len(self.exchanges.slots), 2), -1)
        for tracklet, (slot, rows) in enumerate(self._members):
            for end, near in enumerate((rows, rows[::-1]) if rows.size else ()):
                clarity = self.clarity[near[:_CLEAR_FRAMES], slot]
                frames[tracklet, end] = self.tracks.frames[
                    near[(clarity >= 0.9 * clarity.max()).argmax()]
                ]
        return frames

    @cached_property
    def _members(self) -> list[tuple[int, Indices]]:
        """Each tracklet's slot, and the rows in which its animal is seen."""
        rows = [np.flatnonzero(each) for each in self.bodies.seen.T]
        ids = [self.ids[own, slot] for slot, own in enumerate(rows)]
        return [
            (slot, rows[slot][slice(*np.searchsorted(ids[slot], [tracklet, tracklet + 1]))])
            for tracklet, slot in enumerate(self.exchanges.slots.tolist())
        ]
