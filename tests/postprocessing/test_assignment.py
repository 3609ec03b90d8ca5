from itertools import permutations, product

import numpy as np
import pytest

from regpose.core.identities import Exchanges
from regpose.postprocessing.assignment import CONTRADICTS_LABEL, assign_names, log_evidence


def random_exchanges(count, number, rng, log_odds=(-3, 1)):
    pairs = np.array([rng.choice(count, 2, replace=False) for _ in range(number)])
    return Exchanges(count, 10 * np.arange(1, number + 1), pairs, rng.uniform(*log_odds, number))


def names_of(exchanges, first, trades):
    state, names = np.array(first), list(first)
    for pair, trade in zip(exchanges.pairs, trades, strict=True):
        state[pair] = state[pair[::-1]] if trade else state[pair]
        names += state[pair].tolist()
    return np.array(names)


@pytest.mark.parametrize("seed", range(4))
def test_the_solution_equals_that_of_trying_every_naming(seed):
    rng = np.random.default_rng(seed)
    exchanges = random_exchanges(3, 5, rng)
    scores = rng.normal(0, 1, (13, 3))
    cases = list(product(permutations(range(3)), product([0, 1], repeat=5)))
    namings = np.array([names_of(exchanges, *case) for case in cases])
    trades, p = np.array([case[1] for case in cases]), 1 / (1 + np.exp(-exchanges.log_odds))
    weights = np.exp(scores[np.arange(13), namings].sum(1)) * np.where(trades, p, 1 - p).prod(1) / 6

    found, best = assign_names(exchanges, scores), weights.argmax()

    assert found.names.tolist() == namings[best].tolist()
    assert log_evidence(exchanges, scores) == pytest.approx(np.log(weights.sum()), abs=1e-4)
    shares = weights / weights.sum()
    assert found.confidence == pytest.approx(shares @ (namings == namings[best]), abs=1e-4)
    assert found.doubts == pytest.approx(shares @ (trades != trades[best]), abs=1e-4)


def test_a_dozen_animals_get_their_names_and_none_is_in_two_places():
    rng = np.random.default_rng(0)
    exchanges = random_exchanges(12, 300, rng, (-5, -1))
    truth = names_of(exchanges, rng.permutation(12), rng.random(300) < 0.1)
    scores = rng.normal(0, 1, (len(truth), 12)) + 3 * (np.arange(12) == truth[:, None])

    names = assign_names(exchanges, scores).names

    assert (names == truth).mean() > 0.98
    at_once = np.sort(names[exchanges.tracklets_at(np.arange(3010))], 1)
    assert (at_once == np.arange(12)).all()


def test_a_late_label_holds_among_many_animals_whatever_their_appearance_says():
    rng = np.random.default_rng(1)
    exchanges = random_exchanges(9, 80, rng)
    scores = rng.normal(0, 3, (len(exchanges.slots), 9))
    (last,) = exchanges.tracklets_at(np.array([10_000]))
    scores[last] = CONTRADICTS_LABEL * (1 - np.eye(9))
    assert assign_names(exchanges, scores).names[last].tolist() == list(range(9))
