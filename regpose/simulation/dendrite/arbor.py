"""The shape of a larva's sensory neuron: stems from the soma, with combs of side branches."""

import numpy as np

from regpose.core.geometry import Complexes
from regpose.core.trees import ROOT, Tree

SOMA_RADIUS = 6.0
_STEP = 4.0
_CLEARANCE = 7.0  # Dendrites of one neuron avoid each other.


def grow_arbor(rng: np.random.Generator, reach: float) -> tuple[Tree, Complexes]:
    """A tree about its soma at 0, whose stems are some `reach` pixels long."""
    points, parents = [0j], [ROOT]
    stems = rng.integers(3, 5)
    headings = 2 * np.pi * (np.arange(stems) + rng.uniform(-0.2, 0.2, stems) + rng.random()) / stems
    shoots = [(0, heading, reach * rng.uniform(0.75, 1), 0) for heading in headings]
    while shoots:
        node, heading, left, rank = shoots.pop(0)
        start, bend, since_fork = len(points), 0.0, rng.uniform(-6, 6)
        while left > 0:
            bend = 0.7 * bend + rng.normal(0, 0.07)
            heading += bend
            point = points[node] + _STEP * np.exp(1j * heading)
            leaving = len(points) - start < 2
            if not leaving and np.abs(np.array(points[:start]) - point).min() < _CLEARANCE:
                break
            points.append(point)
            parents.append(node)
            node, left, since_fork = len(points) - 1, left - _STEP, since_fork + _STEP
            if rank < 2 and since_fork > 17 and left > 10 and rng.random() < 0.6:
                turn = rng.choice([-1, 1]) * rng.uniform(0.6, 1.4)
                size = reach * rng.uniform(0.25, 0.55) / (1 + rank)
                shoots.append((node, heading + turn, size, rank + 1))
                since_fork = 0
    return Tree(np.array(parents)), np.array(points)
