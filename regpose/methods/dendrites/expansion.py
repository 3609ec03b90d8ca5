"""Alpha-expansion with QPBO, for any Markov random field of unary and pairwise costs."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from thinqpbo import QPBODouble

from regpose.imaging.geometry import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Field:
    unary: Floats  # (sites, labels)
    pairs: Indices  # (pairs, 2)
    pairwise: Callable[[Indices, Indices], Floats]
    """The pairs' costs, from the (..., pairs) labels of their first and second sites."""

    def energy(self, labels: Indices) -> float:
        own = self.unary[np.arange(len(labels)), labels]
        return float(own.sum(dtype=float) + self.pairwise(*labels[self.pairs].T).sum())


def expand(field: Field, labels: Indices, alphas: Iterable[int]) -> Indices:
    """Run one sweep of expansion moves, one for each label in `alphas`."""
    graph, energy = QPBODouble(len(labels), len(field.pairs)), field.energy(labels)
    for alpha in alphas:
        if (taken := _best_move(graph, field, labels, alpha)).any():
            moved = np.where(taken, alpha, labels)
            if (lower := field.energy(moved)) < energy:
                labels, energy = moved, lower
    return labels


def _best_move(graph: QPBODouble, field: Field, labels: Indices, alpha: int) -> Flags:
    """Return the sites that switch.

    Sites that QPBO leaves unlabelled stay, so energy never rises.
    """
    sites, (first, second) = np.arange(len(labels)), field.pairs.T
    ours, theirs, new = labels[first], labels[second], np.full(len(first), alpha)
    costs = field.pairwise(np.stack([ours, ours, new, new]), np.stack([theirs, new, theirs, new]))
    # Skip pairs whose cost is the same for every choice, such as distant branches.
    live = np.ptp(costs, axis=0) > 0
    graph.reset()
    graph.add_node(len(labels))
    _call(graph.add_unary_term, sites, field.unary[sites, labels], field.unary[:, alpha])
    _call(graph.add_pairwise_term, first[live], second[live], *costs[:, live])
    graph.merge_parallel_edges()
    graph.solve()
    graph.compute_weak_persistencies()
    return np.fromiter(map(graph.get_label, range(len(labels))), int) == 1


def _call(function: Callable[..., object], *columns: Floats | Indices) -> None:
    """Call the function on each row. The library takes one term per call, so this loop is hot."""
    deque(map(function, *(column.tolist() for column in columns)), maxlen=0)
