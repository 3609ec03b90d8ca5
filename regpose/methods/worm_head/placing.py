"""Identified neurons, back in the recording's own coordinates."""

from typing import NamedTuple

import numpy as np

from regpose.core.geometry import Flags, Floats
from regpose.interface.serialization import Arrays
from regpose.methods.worm_head.consensus import Identification
from regpose.methods.worm_head.detection import Cells
from regpose.methods.worm_head.refinement import Refiner


class Placement(NamedTuple):
    """One volume's neurons: (neurons, xyz) voxels, and the body's direction at each."""

    positions: Floats  # (neurons, xyz)
    angles: Floats  # of the body at each
    matched: Flags
    visible: Flags

    def refined(
        self, refiner: Refiner, volume: Floats, templates: Floats, *, keep_matched: bool
    ) -> Arrays:
        """Return refined positions. An unmatched neuron is visible if it lies inside the image."""
        free = ~(self.matched & keep_matched)
        positions = refiner.refine(volume, templates, self.positions, self.angles, free)
        inside = ((positions > -0.5) & (positions < np.array(volume.shape[::-1]) - 0.5)).all(1)
        return {"positions": positions, "visible": self.matched | inside}


def place(found: Identification, cells: Cells, scale: Floats) -> Placement:
    """A matched neuron has exactly its cell's coordinates, and any other the consensus's."""
    matched = (found.cells >= 0) & (found.cells < len(cells.points))
    filled = cells.in_voxels(found.positions, scale)
    positions = np.where(matched[:, None], cells.points[found.cells * matched], filled)
    return Placement(positions, found.angles, matched, matched)
