"""Optimal assignment over a sparse set of candidate pairs."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from regpose.core.geometry import Flags, Floats, Indices


def best_pairs(rows: Indices, columns: Indices, gains: Floats) -> Flags:
    """Return a mask of the pairs with the highest total gain that share no row or column."""
    chosen = (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    if (contested := np.flatnonzero(~chosen)).size:
        at = tuple(np.unique(side[contested], return_inverse=True)[1] for side in (rows, columns))
        table = np.zeros((at[0].max() + 1, at[1].max() + 1))
        table[at] = gains[contested]
        taken = np.zeros(table.shape, bool)
        taken[linear_sum_assignment(table, maximize=True)] = True
        chosen[contested] = taken[at]
    return chosen
