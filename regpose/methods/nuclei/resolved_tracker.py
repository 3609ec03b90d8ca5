"""Following labelled, resolved nuclei by one frame. In spot widths."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from regpose.core.geometry import Floats
from regpose.methods.nuclei.frame_detections import FrameDetections
from regpose.methods.nuclei.linking import UNLINKED, Objects, link
from regpose.methods.nuclei.matching import Match
from regpose.methods.nuclei.tracker import LABEL_VARIANCE, Cells
from regpose.methods.nuclei.unmixing import Shapes

_INSIDE = 1.3  # A point this near a centroid is on that nucleus.
_WRONG_LINK_VARIANCE = 2.0
_RECOVERY = 0.8  # of the doubt from earlier links that stays with each sure one


def link_variance(probability: Floats) -> Floats:
    """A position's variance, after a link that is right with this probability."""
    return LABEL_VARIANCE + (1 - probability) * _WRONG_LINK_VARIANCE


@dataclass(frozen=True)
class ResolvedTracker:
    """All of a frame's nuclei compete for the links, whether or not they are labelled."""

    exclusive: bool = True  # False lets sisters merge, when tracking backward.

    def step(
        self,
        cells: Cells,
        parent: FrameDetections,
        detected: FrameDetections,
        *,
        given: Floats | None = None,
        shapes: Shapes | None = None,
    ) -> tuple[Cells, Match | None]:
        """Link the cells from the parent frame into the next, as `CellTracker.step` does."""
        sources, targets = parent.spots.objects, detected.spots.objects
        gaps, own = KDTree(sources.points).query(cells.points)
        # A point that is on no nucleus is a source of its own, with the usual looks.
        lost = gaps > _INSIDE
        own[lost] = len(sources.points) + np.arange(lost.sum())
        usual = np.median(sources.looks, axis=0) if len(sources.looks) else np.zeros(2)
        links = link(
            sources.joined(Objects(cells.points[lost], np.tile(usual, (lost.sum(), 1)))), targets
        )
        chosen, probability = links.targets[own], links.probability[own]
        # Nuclei that touch may be segmented as one, and sisters are one before their division.
        shared = (chosen == UNLINKED) & (links.nearest[own] != UNLINKED)
        if self.exclusive:
            reach = np.linalg.norm(
                links.expected[own][shared] - targets.points[links.nearest[own][shared]], axis=1
            )
            shared[shared] = reach < 2 * _INSIDE
        chosen[shared], probability[shared] = links.nearest[own][shared], 0.6
        found, points = chosen != UNLINKED, links.expected[own]
        points[found] = targets.points[chosen[found]]
        variance = np.maximum(_RECOVERY * cells.variance, link_variance(probability))
        if given is not None:
            fixed = np.isfinite(given).all(1)
            points[fixed], variance[fixed], probability[fixed] = given[fixed], LABEL_VARIANCE, 1
        match = Match(found * 1.0, 0 * points, variance, chosen[:, None], probability[:, None])
        return Cells(points, variance, points - cells.points, cells.rest), match
