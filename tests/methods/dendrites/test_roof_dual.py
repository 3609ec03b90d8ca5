from itertools import combinations, product

import numpy as np
import pytest

from regpose.methods.dendrites.expansion import roof_dual

PAIRS = np.array([*combinations(range(6), 2)])
EVERY = np.array([*product((0, 1), repeat=6)])


def energies(unary, pairs, costs, choices):
    rows = 2 * choices[..., pairs[:, 0]] + choices[..., pairs[:, 1]]
    return choices @ unary + costs[rows, np.arange(len(pairs))].sum(-1)


@pytest.mark.parametrize("seed", range(20))
def test_a_tree_is_solved_exactly_even_where_pairs_repel(seed):
    rng = np.random.default_rng(seed)
    problem = rng.normal(size=6), PAIRS[:5], rng.normal(size=(4, 5))
    assert roof_dual(*problem).tolist() == EVERY[energies(*problem, EVERY).argmin()].tolist()


@pytest.mark.parametrize("seed", range(20))
def test_with_loops_every_variable_that_is_set_is_set_in_the_minimum(seed):
    rng = np.random.default_rng(seed)
    problem = 3 * rng.normal(size=6), PAIRS, rng.normal(size=(4, len(PAIRS)))
    assert EVERY[energies(*problem, EVERY).argmin()][roof_dual(*problem)].all()
