"""One assignment of names to all the tracklets of a recording.

This is a hidden Markov model. Its state says which name each slot has, so no animal is ever in two
places. An exchange may swap two names, and each tracklet's scores weigh the name that it gets.
The solution is exact for up to five animals. With more, only the likeliest states are kept.
"""

from itertools import permutations
from math import factorial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from regpose.core.identities import LEAST_PROBABILITY, Exchanges, Integers, Naming, Numbers

CONTRADICTS_LABEL = -100.0
"""The score of a name that a person's label rules out."""

_MOST_STATES = 120


class Step(NamedTuple):
    """The ways from the states before an exchange to those after it."""

    sources: NDArray[np.int16]
    targets: NDArray[np.int16]
    log_weights: NDArray[np.float32]
    exchanged: NDArray[np.bool_]
    names: NDArray[np.int16]  # (ways, 2) of the tracklets that start


class Beliefs:
    """The probability of each state, given the recording up to now."""

    def __init__(self, states: Integers) -> None:
        self.states = states  # (states, slots) names
        self.log_weights = np.full(len(states), -np.log(len(states)))
        self._hashes = np.random.default_rng(0).integers(2**40, size=states.shape[1])

    @classmethod
    def uniform(cls, outlook: Numbers) -> "Beliefs":
        """Start with every order of the names, or a sample that favours (slots, names) scores."""
        from scipy.optimize import linear_sum_assignment  # slow to import

        count = len(outlook)
        if factorial(count) <= _MOST_STATES:
            return cls(np.array(list(permutations(range(count)))))
        rng = np.random.default_rng(0)
        noisy = (outlook + rng.gumbel(size=outlook.shape) * bool(n) for n in range(_MOST_STATES))
        orders = [linear_sum_assignment(each, maximize=True)[1] for each in noisy]
        return cls(np.unique([np.arange(count), *orders], axis=0))

    def observe(self, scores: Numbers) -> None:
        """Weigh the states by (slots, names) log likelihoods."""
        self.log_weights = self.log_weights + _sum_scores(scores, self.states)

    def exchange(self, pair: Integers, log_odds: float, scores: Numbers, outlook: Numbers) -> Step:
        """Let two slots trade their animals, and weigh their new names by (2, names) `scores`.

        `outlook` holds rough (slots, names) scores of what is yet to come. It only helps to choose
        which states to keep.
        """
        count = len(self.states)
        states = np.concatenate([self.states, self.states])
        states[count:, pair] = self.states[:, pair[::-1]]
        exchanged = np.arange(2 * count) >= count
        weights = (
            log_odds * exchanged - np.logaddexp(0, log_odds) + _sum_scores(scores, states[:, pair])
        )
        _, first, targets = np.unique(states @ self._hashes, return_index=True, return_inverse=True)
        totals = np.full(len(first), -np.inf)
        np.logaddexp.at(totals, targets, np.tile(self.log_weights, 2) + weights)
        kept = np.arange(len(first))
        if len(kept) > _MOST_STATES:
            ranks = totals + _sum_scores(outlook, states[first])
            # The tracker's own order agrees with every label, so it must survive.
            ranks[(states[first] == np.arange(states.shape[1])).all(1)] = np.inf
            kept = np.sort(np.argsort(-ranks)[:_MOST_STATES])
        ways = (
            np.flatnonzero(np.isin(targets, kept))
            if len(kept) < len(first)
            else np.arange(2 * count)
        )
        self.states, self.log_weights = states[first[kept]], totals[kept]
        return Step(
            (ways % count).astype(np.int16),
            np.searchsorted(kept, targets[ways]).astype(np.int16),
            weights[ways].astype(np.float32),
            exchanged[ways],
            states[ways][:, pair].astype(np.int16),
        )

    def probabilities(self) -> Numbers:
        """Return the probability of each state."""
        return _normalise(self.log_weights)


def log_evidence(exchanges: Exchanges, scores: Numbers) -> float:
    """Return the log likelihood of (tracklets, names) scores, summed over all namings."""
    beliefs, _, _ = _forward(exchanges, scores)
    return float(np.logaddexp.reduce(beliefs.log_weights))


def assign_names(exchanges: Exchanges, scores: Numbers) -> Naming:
    """Return the likeliest naming, given each tracklet's (tracklets, names) log likelihoods."""
    beliefs, first, steps = _forward(exchanges, scores)
    # Backward: for each state, the sum and the maximum over the ways to the end.
    summed = best = np.zeros(len(beliefs.states))
    marginals = np.zeros(scores.shape)
    p_exchanged, choices = np.zeros(len(steps)), []
    for index, (step, before) in reversed(list(enumerate(steps))):
        onward = step.log_weights + summed[step.targets]
        posterior = _normalise(before[step.sources] + onward)
        p_exchanged[index] = posterior @ step.exchanged
        np.add.at(marginals, (exchanges.started[index], step.names), posterior[:, None])
        greatest = step.log_weights + best[step.targets]
        summed, best = np.full((2, len(before)), -np.inf)
        np.logaddexp.at(summed, step.sources, onward)
        np.maximum.at(best, step.sources, greatest)
        choices.append(greatest == best[step.sources])
    posterior = _normalise(first.log_weights + summed)
    np.add.at(marginals, (np.arange(exchanges.count), first.states), posterior[:, None])

    state = int((first.log_weights + best).argmax())
    names, doubts = first.states[state].tolist(), []
    for (step, _), chosen, p in zip(steps, reversed(choices), p_exchanged, strict=True):
        way = (chosen & (step.sources == state)).argmax()
        names += step.names[way].tolist()
        doubts.append(1 - p if step.exchanged[way] else p)
        state = step.targets[way]
    confidence = marginals[np.arange(len(names)), names].clip(LEAST_PROBABILITY, 1)
    return Naming(np.array(names), confidence, np.array(doubts).clip(0, 1))


def _forward(
    exchanges: Exchanges, scores: Numbers
) -> tuple[Beliefs, Beliefs, list[tuple[Step, Numbers]]]:
    """Return the last and the first beliefs, and each step with the log weights before it."""
    count, outlook = exchanges.count, _outlook(exchanges, scores)
    first = Beliefs.uniform(scores[:count] + outlook[:count])
    first.observe(scores[:count])
    beliefs, current, steps = Beliefs(first.states), outlook[:count].copy(), []
    beliefs.log_weights = first.log_weights
    for pair, log_odds, started in zip(
        exchanges.pairs, exchanges.log_odds, exchanges.started, strict=True
    ):
        before, current[pair] = beliefs.log_weights, outlook[started]
        steps.append((beliefs.exchange(pair, log_odds, scores[started], current), before))
    return beliefs, first, steps


def _outlook(exchanges: Exchanges, scores: Numbers) -> Numbers:
    """Return each name's score after each tracklet, as if the animals were independent."""
    outlook = np.zeros(scores.shape)
    if factorial(exchanges.count) > _MOST_STATES:
        for index in reversed(range(len(exchanges.frames))):
            started, share = exchanges.started[index], exchanges.log_odds[index] / 2
            ahead = scores[started] + outlook[started]
            outlook[exchanges.ended[index]] = np.logaddexp(ahead, ahead[::-1] + share)
    return outlook


def _sum_scores(scores: Numbers, states: Integers) -> Numbers:
    return scores[np.arange(len(scores)), states].sum(1)


def _normalise(log_weights: Numbers) -> Numbers:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()
