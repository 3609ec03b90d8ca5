"""A traced neuron, with all that its SWC file says beyond the positions that are tracked."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regpose.core.geometry import Floats, Indices
from regpose.core.trees import ROOT, Tree

SWC_VERSION = 1
"""Of the comments that regpose writes at the head of an SWC file."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """The rows of an SWC file, in its order and its unit."""

    ids: tuple[int, ...]
    types: Indices
    positions: Floats  # (nodes, xyz)
    radii: Floats
    tree: Tree

    @property
    def links(self) -> list[tuple[int, int]]:
        """Each node's id, with that of its parent."""
        parents = self.tree.parents.tolist()
        return [
            (own, ROOT if parent == ROOT else self.ids[parent])
            for own, parent in zip(self.ids, parents, strict=True)
        ]

    @property
    def digest(self) -> str:
        """Changes when a node is moved, added or removed, but not when they are renumbered."""
        places = sorted(np.rint(self.positions * 1e4).astype(np.int64).tolist())
        return hashlib.sha256(str(places).encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Trace:
    """One SWC file, on one frame of a recording."""

    path: Path
    neuron: str
    frame: int
    nodes: Nodes
    pixel_size: tuple[float, ...] | None = None
    """Along x, y and z in the file's unit; None if that is pixels and slices."""
    tracked: bool = False
    """Whether regpose tracked it, and nobody has changed it since."""
    keypoints: tuple[str, ...] = ()
    """The nodes' names in the dataset. Only the trace that gives a neuron its nodes has them."""

    @property
    def pixels(self) -> Floats:
        """(nodes, xyz), in pixels and slices."""
        return self.nodes.positions / (self.pixel_size or 1)
