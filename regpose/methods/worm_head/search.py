"""Initial poses for registering the straight head to a volume."""

from itertools import product

import numpy as np
from numba import njit

from regpose.core.geometry import Floats, Indices, rigid_motion, rotate
from regpose.methods.worm_head.clouds import Cloud
from regpose.methods.worm_head.lines import Line
from regpose.methods.worm_head.mixtures import FROM_AFAR, FROM_NEARBY, register

_SLIDES = -3.0, -1.0, 1.0, 3.0
_HEADINGS = np.linspace(0, 2 * np.pi, 36, endpoint=False)
_BENDS = np.linspace(-0.75, 0.75, 7)  # radians, over one standard deviation of the cells' spread
_WAVES = -0.2, 0.0, 0.2
_VOTE_BIN = 0.7
_VOTE_BINS = 128
_DEPTH_WIDTH = 0.8
_TRIED = 48


def along_line(head: Cloud, fields: Floats, cloud: Cloud, line: Line) -> tuple[Floats, Floats]:
    """Register the head to the straightened cloud, both ways round and slid along the line.

    Gives (starts, cells, xyz) positions in the volume, and their scores, best first.
    """
    straight = cloud.at(line.straighten(cloud.points))
    centred = head.points - _middle(head)
    ways = [rotate(centred, angle) + _middle(straight) for angle in (0, np.pi)]
    starts = np.array([way + np.array([slide, 0, 0]) for way in ways for slide in _SLIDES])
    moved, scores = register(starts, head.weights, fields, straight, FROM_AFAR)
    order = np.argsort(-scores)
    return line.bend(moved[order].reshape(-1, 3)).reshape(moved.shape), scores[order]


def by_pins(head: Cloud, fields: Floats, cloud: Cloud, line: Line) -> Floats:
    """The head registered from where the labelled cells put it."""
    straight, (neurons, cells) = cloud.at(line.straighten(cloud.points)), cloud.pins
    turn, _ = rigid_motion(head.points[neurons], straight.points[cells], 1.0)
    start = rotate(head.points, np.angle(turn))
    start += (straight.points[cells] - start[neurons]).mean(0)
    return line.bend(register(start[None], head.weights, fields, straight, FROM_AFAR)[0][0])


def anywhere(head: Cloud, fields: Floats, cloud: Cloud) -> tuple[Floats, Floats]:
    """Search without a centre line, for a head that is cut off or touches other tissue.

    For many bends and rotations, each pair of cells votes for a translation. The poses with most
    votes are registered.
    """
    centred, middle = head.points - _middle(head), _middle(cloud)
    shapes = np.array([_bend(centred, *shape) for shape in product(_BENDS, _WAVES)])
    poses = rotate(shapes[:, None].repeat(len(_HEADINGS), 1), _HEADINGS[:, None])
    poses = poses.reshape(-1, *centred.shape)
    depth_gaps = centred[:, 2:] - (cloud.points - middle)[:, 2]
    votes = np.outer(head.weights, cloud.weights) * np.exp(-0.5 * (depth_gaps / _DEPTH_WIDTH) ** 2)
    first, second = np.nonzero(votes > 0.2 * votes.mean())
    shifts, support = _best_shifts(
        poses / _VOTE_BIN, (cloud.points - middle) / _VOTE_BIN, first, second, votes[first, second]
    )
    best = np.argsort(-support)[:_TRIED]
    starts = poses[best] + middle + _VOTE_BIN * shifts[best, None]
    moved, scores = register(starts, head.weights, fields, cloud, FROM_NEARBY)
    order = np.argsort(-scores)
    return moved[order], scores[order]


def _middle(cloud: Cloud) -> Floats:
    return np.average(cloud.points, 0, cloud.weights)


def _bend(centred: Floats, bend: float, wave: float) -> Floats:
    spread = centred[:, 0].std()
    along = np.linspace(-3, 3, 61)
    steps = np.exp(1j * (bend * along + wave * (np.minimum(along**2, 4) - 1)))
    vertices = np.cumsum(steps) * spread * (along[1] - along[0])
    return Line.joining(vertices - vertices[len(along) // 2]).bend(centred)


@njit(cache=True, nogil=True, fastmath=True)
def _best_shifts(
    poses: Floats, points: Floats, first: Indices, second: Indices, votes: Floats
) -> tuple[Floats, Floats]:
    """For each pose, the shift in bins that most pairs agree on, and how far it stands out."""
    shifts, support = np.zeros((len(poses), 3)), np.zeros(len(poses))
    half = _VOTE_BINS // 2
    for k in range(len(poses)):
        box = np.zeros((_VOTE_BINS, _VOTE_BINS), np.float32)
        for pair in range(len(votes)):
            x = int(points[second[pair], 0] - poses[k, first[pair], 0] + half)
            y = int(points[second[pair], 1] - poses[k, first[pair], 1] + half)
            if 0 <= x < _VOTE_BINS and 0 <= y < _VOTE_BINS:
                box[y, x] += votes[pair]
        for y in range(1, _VOTE_BINS):
            for x in range(1, _VOTE_BINS):
                total = box[y, x] + box[y - 1, x] + box[y, x - 1] + box[y - 1, x - 1]
                if total > support[k]:
                    support[k], shifts[k, 0], shifts[k, 1] = total, x - half, y - half
    return shifts, support
