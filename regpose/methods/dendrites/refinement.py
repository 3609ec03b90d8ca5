"""Subpixel refinement of the bright branches, and interpolation of the dark ones."""

from dataclasses import dataclass

import numpy as np

from regpose.core.geometry import Complexes, Floats
from regpose.methods.dendrites.controls import Controls
from regpose.methods.dendrites.deformation import DeformationField, RidgeMeasurements
from regpose.methods.dendrites.measurements import line_measurements, tip_ends
from regpose.methods.dendrites.ridges import Ridges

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
    """Each point's expected squared error, in pixels, if it is on the right ridge."""
    merit: float
    """The length of ridge that the tree covers, in spacings, minus a penalty for unlikely motion.
    """


class Refiner:
    """Moves one neuron's control points onto its ridges, with subpixel accuracy."""

    def __init__(self, controls: Controls, traced_on: Ridges, sigma: float) -> None:
        self._controls, self._sigma = controls, sigma
        self._deformation = DeformationField(controls.traced, least_radius=6 * controls.spacing)
        # A reconstruction's tip may lie a little before or after the end of its ridge.
        self._overhangs, weights = tip_ends(traced_on, controls, controls.traced, sigma)
        self._true_tips = weights > 0.2 * sigma**-2

    def refined(
        self,
        ridges: Ridges,
        points: Complexes,
        before: Complexes,
        known: RidgeMeasurements,
        neighbours: Complexes,
    ) -> Fit:
        """Fit the deformation to the ridges near `points`, then move each point onto its own."""
        for _ in range(_PASSES):
            lines, lit = line_measurements(ridges, self._controls, points, neighbours, self._sigma)
            measurements = lines + self._tip_sightings(ridges, points, lit) + known
            bend = self._deformation.fitted(measurements, before)
            points = self._add_residuals(
                bend.points, measurements, np.sqrt(bend.trust * measurements.weight)
            )
        merit = self.covered(ridges, points) - _SURPRISE * bend.surprise
        return Fit(points, lit, self._deformation.variance(bend), merit)

    def covered(self, ridges: Ridges, points: Complexes) -> float:
        """Return the length of bright ridge under the tree, in control-point spacings."""
        return ridges.covered(points[self._controls.tree.edges]) / self._controls.spacing

    def drawn_to(self, known: RidgeMeasurements, points: Complexes) -> Complexes:
        """Return the points moved to satisfy these measurements, without using the image."""
        bend = self._deformation.fitted(known, points)
        return self._add_residuals(bend.points, known, bend.trust)

    def _tip_sightings(self, ridges: Ridges, points: Complexes, lit: Floats) -> RidgeMeasurements:
        """Measure the tips: only a ridge's end constrains motion along the ridge."""
        controls, tips = self._controls, self._controls.tips
        outward = controls.tangents(points)[tips]
        past, weights = tip_ends(ridges, controls, points, self._sigma)
        places = points[tips] + (past - self._overhangs) * outward
        weights *= self._true_tips * lit[controls.tree.parents[tips]]
        return RidgeMeasurements.on_lines(tips, places, outward, weights)

    def _add_residuals(
        self, points: Complexes, measurements: RidgeMeasurements, trust: Floats
    ) -> Complexes:
        """Add the residuals of the smooth deformation, averaged over each point's neighbours."""
        pulls, weights = np.zeros(len(points), complex), np.zeros(len(points))
        np.add.at(
            pulls,
            measurements.control,
            trust * measurements.misses(points) * measurements.direction,
        )
        np.maximum.at(weights, measurements.control, trust)
        pulls, weights = (own + self._controls.along_tree @ own for own in (pulls, weights))
        return points + pulls / (weights + (_CRUMPLING * self._sigma) ** -2)
