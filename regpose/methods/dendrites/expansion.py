"""Alpha-expansion with QPBO, for any Markov random field of unary and pairwise costs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from regpose.core.geometry import Flags, Floats, Indices

_LARGEST_CAPACITY = 2**27  # SciPy's maximum flow counts in 32 bits, and parallel edges add up.


@dataclass(frozen=True, eq=False)
class Field:
    """(sites, labels) unary costs, (pairs, 2) sites, and a function for the pairs' costs."""

    unary: Floats  # (sites, labels)
    pairs: Indices  # (pairs, 2)
    pairwise: Callable[[Indices, Indices], Floats]
    """The pairs' costs, from the (..., pairs) labels of their first and second sites."""

    def energy(self, labels: Indices) -> float:
        """Return the total cost of giving each site these labels."""
        own = self.unary[np.arange(len(labels)), labels]
        return float(own.sum(dtype=float) + self.pairwise(*labels[self.pairs].T).sum())


def expand(field: Field, labels: Indices, alphas: Iterable[int]) -> Indices:
    """Run one sweep of expansion moves, one for each label in `alphas`."""
    energy = field.energy(labels)
    for alpha in alphas:
        if (taken := _best_move(field, labels, alpha)).any():
            moved = np.where(taken, alpha, labels)
            if (lower := field.energy(moved)) < energy:
                labels, energy = moved, lower
    return labels


def _best_move(field: Field, labels: Indices, alpha: int) -> Flags:
    """Return the sites that switch.

    Sites that QPBO leaves unlabelled stay, so energy never rises.
    """
    sites, (first, second) = np.arange(len(labels)), field.pairs.T
    ours, theirs, new = labels[first], labels[second], np.full(len(first), alpha)
    costs = field.pairwise(np.stack([ours, ours, new, new]), np.stack([theirs, new, theirs, new]))
    # Skip pairs whose cost is the same for every choice, such as distant branches.
    live = np.ptp(costs, axis=0) > 0
    gains = field.unary[:, alpha] - field.unary[sites, labels]
    return roof_dual(gains, field.pairs[live], costs[:, live])


def roof_dual(unary: Floats, pairs: Indices, costs: Floats) -> Flags:
    """QPBO: return the binary variables that are 1 in every minimum, by one maximum flow.

    `unary` is each variable's cost for being 1. `costs` is (4, pairs), for 00, 01, 10 and 11. The
    graph has a node for each variable and one for its negation (Kolmogorov and Rother, 2007).
    """
    count, (first, second) = len(unary), pairs.T
    c00, c01, c10, c11 = costs.astype(np.float64)
    coupling = c01 + c10 - c00 - c11
    repels = coupling < 0  # not submodular, so it joins a variable to the other's negation
    slopes = unary + np.bincount(first, c10 - c00, count)
    slopes += np.bincount(second, c11 - c10 + coupling * repels, count)
    nodes, source, sink = np.arange(count), 2 * count, 2 * count + 1
    tails = np.concatenate([first + count * repels, np.where(slopes > 0, source, nodes)])
    heads = np.concatenate([second, np.where(slopes > 0, nodes, sink)])
    weights = np.abs(np.concatenate([coupling, slopes]))
    capacities = np.rint(weights * (_LARGEST_CAPACITY / max(weights.max(), 1e-9))).astype(np.int32)
    negated = np.concatenate([nodes + count, nodes, [sink, source]])
    edges = np.array([[tails, negated[heads]], [heads, negated[tails]]], np.int32).reshape(2, -1)
    graph = csr_array((np.tile(capacities, 2), tuple(edges)), shape=(sink + 1, sink + 1))
    residual = graph - maximum_flow(graph, source, sink).flow  # A difference stores no zeros.
    reached = np.zeros(sink + 1, bool)
    reached[breadth_first_order(residual, source, return_predecessors=False)] = True
    return reached[count:source]
