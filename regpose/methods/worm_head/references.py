"""Labelled volumes, and the first atlas that they give."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from regpose.core.geometry import Floats, Indices
from regpose.methods.worm_head.atlas import Atlas
from regpose.methods.worm_head.atlas_update import blend
from regpose.methods.worm_head.clouds import Cloud
from regpose.methods.worm_head.detection import CLEARLY_A_CELL
from regpose.methods.worm_head.lines import axis_among, line_among
from regpose.methods.worm_head.locating import EXHAUSTIVE, locate
from regpose.methods.worm_head.mixtures import assign

_SAME_CELL = 0.7  # A label this near to a cell is that cell.
_LABELLED_PRESENCE, _UNLABELLED_PRESENCE = 0.85, 0.5


def pin_labels(cloud: Cloud, labels: Floats) -> Cloud:
    """The cloud with (neurons, xyz) labels in place of the cells they lie on. NaN is no label.

    A label that lies on no cell becomes one, after the others.
    """
    neurons = np.flatnonzero(np.isfinite(labels[:, 0]))
    if not len(neurons):
        return cloud
    cells = assign(_SAME_CELL**2 - cdist(labels[neurons], cloud.points, "sqeuclidean"))
    missed = int((cells < 0).sum())
    cells[cells < 0] = len(cloud) + np.arange(missed)
    points = np.r_[cloud.points, np.zeros((missed, 3))]
    points[cells] = labels[neurons]
    dim = np.quantile(cloud.brightness, 0.25) if len(cloud) else 0.0
    return Cloud(points, np.r_[cloud.brightness, np.full(missed, dim)], (neurons, cells))


def first_atlas(references: Sequence[Cloud], count: int, *, straighten: bool) -> Atlas:
    """Return an atlas of the `count` named neurons plus the best-labelled volume's other cells.

    The unnamed cells serve as landmarks, because a few labels alone cannot be registered.
    """
    base, *rest = sorted(references, key=lambda cloud: -len(cloud.pins[0]))
    neurons, cells = base.pins
    clear = np.setdiff1d(np.flatnonzero(base.brightness > CLEARLY_A_CELL), cells)
    kept = np.r_[cells, clear]
    head = Cloud(base.points[kept], base.brightness[kept])
    line = line_among(head.points, head.weights) if straighten else axis_among(head.points)
    head, names = head.at(line.straighten(head.points)), np.r_[neurons, np.full(len(clear), -1)]
    for cloud in rest:
        if not np.isin(cloud.pins[0], names).all():
            head, names = _with_new_names(head, names, cloud, straighten)
    order = np.argsort(np.where(names < 0, count, names), kind="stable")
    presence = np.where(names < 0, _UNLABELLED_PRESENCE, _LABELLED_PRESENCE)[order]
    head = Cloud(head.points[order], head.brightness[order])
    return replace(Atlas.of_one(head, presence, straighten=straighten), named=count)


def _with_new_names(
    head: Cloud, names: Indices, cloud: Cloud, straighten: bool
) -> tuple[Cloud, Indices]:
    """A new name goes to the nameless neuron that matches its cell, or else to a new neuron."""
    neurons, cells = cloud.pins
    _, rows, known = np.intersect1d(names, neurons, return_indices=True)
    atlas = Atlas.of_one(head, np.full(len(head), _LABELLED_PRESENCE), straighten=straighten)
    line = line_among(cloud.points, cloud.weights)
    found = locate(atlas, replace(cloud, pins=(rows, cells[known])), line, None, EXHAUSTIVE)
    neurons, cells = np.delete(neurons, known), np.delete(cells, known)
    rows, matched = np.nonzero((found.cells[:, None] == cells) & (names < 0)[:, None])
    names = names.copy()
    names[rows] = neurons[matched]
    neurons, cells = np.delete(neurons, matched), np.delete(cells, matched)
    straight, expected = found.line.straighten(cloud.points)[cells], found.observation.expected
    places = straight - blend(straight, expected) @ (expected - head.points)
    grown = Cloud(np.r_[head.points, places], np.r_[head.brightness, cloud.brightness[cells]])
    return grown, np.r_[names, neurons]
