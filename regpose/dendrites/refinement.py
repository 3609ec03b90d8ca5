"""From whole pixels to a fraction of one, and from the lit branches to the dark."""

from dataclasses import dataclass

import numpy as np

from regpose.dendrites.controls import Controls
from regpose.dendrites.ridges import Ridges
from regpose.dendrites.sighting import line_sightings, tip_ends
from regpose.dendrites.tissue import Sightings, Tissue
from regpose.geometry import Complexes, Floats

_PASSES = 2
_SURPRISE = 0.1
_CRUMPLING = 1.0  # How far a branch strays from the tissue's smooth motion, in sigmas.


@dataclass(frozen=True, eq=False)
class Fit:
    """The control points in one frame."""

    points: Complexes
    lit: Floats
    """The chance that each lies on a bright line."""
    variance: Floats
    """Each one's expected squared error, in pixels, if the right lines were taken."""
    merit: float
    """The bright line that the tree accounts for, in spacings, less a toll for unlikely motion."""


class Refiner:
    def __init__(self, controls: Controls, traced_on: Ridges, sigma: float) -> None:
        self._controls, self._sigma = controls, sigma
        self._tissue = Tissue(controls.traced, least_radius=6 * controls.spacing)
        # A person stops a little before or after the light does, or where it does not stop at all.
        self._overhangs, weights = tip_ends(traced_on, controls, controls.traced, sigma)
        self._true_tips = weights > 0.2 * sigma**-2

    def refined(
        self,
        ridges: Ridges,
        points: Complexes,
        before: Complexes,
        known: Sightings,
        rivals: Complexes,
    ) -> Fit:
        """Bend the tissue to the ridges at `points`, and ease each point onto its own."""
        for _ in range(_PASSES):
            lines, lit = line_sightings(ridges, self._controls, points, rivals, self._sigma)
            sightings = lines + self._tip_sightings(ridges, points, lit) + known
            bend = self._tissue.fitted(sightings, before)
            points = self._eased(bend.points, sightings, np.sqrt(bend.trust * sightings.weight))
        merit = self.covered(ridges, points) - _SURPRISE * bend.surprise
        return Fit(points, lit, self._tissue.variance(bend), merit)

    def covered(self, ridges: Ridges, points: Complexes) -> float:
        return ridges.covered(points[self._controls.tree.edges]) / self._controls.spacing

    def drawn_to(self, known: Sightings, points: Complexes) -> Complexes:
        """The points as they would move to meet these sightings, with no look at the picture."""
        bend = self._tissue.fitted(known, points)
        return self._eased(bend.points, known, bend.trust)

    def _tip_sightings(self, ridges: Ridges, points: Complexes, lit: Floats) -> Sightings:
        """A ridge says nothing of sliding along it. Its end does."""
        controls, tips = self._controls, self._controls.tips
        outward = controls.tangents(points)[tips]
        past, weights = tip_ends(ridges, controls, points, self._sigma)
        places = points[tips] + (past - self._overhangs) * outward
        weights *= self._true_tips * lit[controls.tree.parents[tips]]
        return Sightings.on_lines(tips, places, outward, weights)

    def _eased(self, points: Complexes, sightings: Sightings, trust: Floats) -> Complexes:
        """Add what the tissue leaves unexplained, shared with each point's neighbours."""
        pulls, weights = np.zeros(len(points), complex), np.zeros(len(points))
        np.add.at(pulls, sightings.control, trust * sightings.misses(points) * sightings.direction)
        np.maximum.at(weights, sightings.control, trust)
        pulls, weights = (own + self._controls.along_tree @ own for own in (pulls, weights))
        return points + pulls / (weights + (_CRUMPLING * self._sigma) ** -2)
