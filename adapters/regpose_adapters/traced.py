"""A traced neuron, with all that its SWC file says beyond the positions that are tracked."""

from dataclasses import dataclass
from pathlib import Path

from regpose.geometry import Floats, Indices
from regpose.trees import Tree


@dataclass(frozen=True, eq=False)
class Trace:
    """One SWC file, on one frame of a recording. Nodes are in the file's order."""

    path: Path
    neuron: str
    frame: int
    ids: tuple[int, ...]
    types: Indices
    positions: Floats  # (nodes, xyz), in pixels and slices
    radii: Floats  # in the file's unit
    tree: Tree
    lines: tuple[int, ...]
    """Where each node stands in the file."""
    pixel_size: tuple[float, ...] | None = None
    """Along x, y and z in the file's unit; None if that is pixels."""
    tracked: bool = False
    """Whether regpose tracked it, and nobody has changed it since."""
    keypoints: tuple[str, ...] = ()
    """The nodes' names in the dataset. A later tracing of a neuron, by other nodes, has none."""
