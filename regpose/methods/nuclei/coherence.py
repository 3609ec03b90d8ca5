"""Whether spots move together, as in a tissue, or each on its own. In spot widths."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from regpose.core.geometry import Floats, length
from regpose.imaging.neighbours import nearest_gaps
from regpose.methods.nuclei.frame_detections import Spots
from regpose.methods.nuclei.mesh import Mesh

_CLEAR_ODDS, _FEWEST = 30.0, 12
_LONGEST_STEP = 0.25  # of the cells' spacing. Beyond it, nearest neighbours are not the same cell.
_OWN_SHARE = 0.6  # of the motion that no locally affine field explains
_LEAST_OWN_STEP, _ABOVE_NOISE = 0.12, 2.0


def move_independently(pairs: Iterable[tuple[Spots, Spots]]) -> bool:
    """Whether most of these pairs of successive frames show independent motion."""
    votes = [_is_independent(*pair) for pair in pairs]
    return 2 * sum(votes) > len(votes)


def _is_independent(first: Spots, second: Spots) -> bool:
    clear = first.odds > _CLEAR_ODDS, second.odds > _CLEAR_ODDS
    before, after = first.points[clear[0]], second.points[clear[1]]
    if min(len(before), len(after)) < _FEWEST:
        return False
    gaps, nearest = KDTree(after).query(before)
    mutual = KDTree(before).query(after[nearest])[1] == np.arange(len(before))
    spacing = np.median(nearest_gaps(before))
    if mutual.sum() < _FEWEST or np.median(gaps) > _LONGEST_STEP * spacing:
        return False
    moves = (after[nearest] - before)[mutual]
    moves = _clip_moves(moves - np.median(moves, axis=0))
    own = np.median(Mesh(before[mutual], np.ones(before.shape[1])).bending(moves))
    noise = np.sqrt(2 * np.median(first.variance[clear[0]]))
    least = max(_OWN_SHARE * np.sqrt((moves**2).mean()), _LEAST_OWN_STEP, _ABOVE_NOISE * noise)
    return bool(own > least)


def _clip_moves(moves: Floats) -> Floats:
    """Limit the longest moves, so that a few wrong matches do not count as motion."""
    sizes = length(moves).clip(min=1e-9)
    return moves * np.minimum(1, 2 * np.median(sizes) / sizes)[:, None]
