"""Tracking one neuron from one frame to the next."""

from dataclasses import dataclass, replace

import numpy as np

from regpose.core.frames import Image
from regpose.core.geometry import Complexes, Floats, as_points, rigid_motion
from regpose.core.trees import Tree
from regpose.methods.dendrites.appearance import TreeAppearance
from regpose.methods.dendrites.controls import Controls
from regpose.methods.dendrites.deformation import RidgeMeasurements
from regpose.methods.dendrites.energy import Situation, TreeEnergy
from regpose.methods.dendrites.refinement import Fit, Refiner
from regpose.methods.dendrites.ridges import Ridges
from regpose.methods.dendrites.soma import Soma
from regpose.methods.dendrites.surroundings import Surroundings
from regpose.settings import Settings

_SOMA_REACHES = 3  # The soma is easy to find, so it may go this many times as far as a branch.
_SURROUNDINGS = 3.0  # Dark dendrites cannot tell somas apart, but the tissue around them can.
_SOMA_GLOW = 2.5  # in sigmas
_SOMA_ERROR = 0.08  # of its radius
_PIN_ERROR_PX = 0.1
_MORE_ROUNDS = 2
_WORTH_A_TRY = 0.7
_CLEARLY_BETTER = 0.5


@dataclass(frozen=True, eq=False)
class TreePose:
    """A neuron's nodes in one frame, with `lit` and `variance` as a `Fit` has them."""

    nodes: Complexes
    lit: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class Approach:
    """A neuron's initial control points in a frame, after the search for its soma."""

    ridges: Ridges
    start: Complexes
    soma_shift: complex | None = None
    """The soma's displacement since the reference frame, if it was found."""


class Neuron:
    """One neuron's control points, soma and appearance, taken from its traced frame."""

    def __init__(
        self,
        image: Image,
        tree: Tree,
        nodes: Complexes,
        appearance: TreeAppearance,
        soma: Soma | None,
        settings: Settings,
    ) -> None:
        self.appearance, self.soma = appearance, soma
        self._surroundings = Surroundings(image, soma.centre, soma.radius) if soma else None
        self._controls = controls = Controls.along(tree, nodes, appearance.spacing)
        self._reach, self._without = settings.branch_reach_px, settings.without_terms
        self._energy = TreeEnergy(controls, self._reach, self._without)
        self._refiner = Refiner(controls, self._ridges(image, controls.traced), appearance.sigma)
        from_soma = abs(controls.traced - (soma.centre if soma else np.inf))
        self._glow = soma.radius + _SOMA_GLOW * appearance.sigma if soma else 0
        self._hub, self._in_soma = np.array([from_soma.argmin()]), from_soma < self._glow

    def approach(self, image: Image, before: Complexes) -> Approach:
        """Shift the last frame's nodes to where the soma is now."""
        start, reach = self._controls.placed_by(before), _SOMA_REACHES * self._reach
        ridges = self._ridges(image, start)
        if self.soma is None or self._surroundings is None:
            return Approach(ridges, start)
        was = self.soma.centre + (start - self._controls.traced)[self._hub].item()
        centres, votes = self.soma.candidates(image, was, reach)
        for centre in centres[votes > 0.5]:
            ridges.hide(centre, self._glow)
        if "dynamics" in self._without:
            return Approach(ridges, start)
        # A neighbour's soma looks like ours, but has other dendrites and other tissue around it.
        # Ours may also be dark or blurred, and have moved with the tissue or not at all.
        correlation = self._surroundings.correlation(image, was, reach)
        shifts = np.append(centres - was, [0, correlation.best_shift])
        merit = np.append(votes.clip(max=1), [0, 0]) - 0.5 * abs(shifts) / reach
        merit += _SURROUNDINGS * correlation.at(shifts) + 3 * ridges.nearness(
            start + shifts[:, None]
        )
        if (best := int(merit.argmax())) >= len(centres):
            return Approach(ridges, start + shifts[best])
        return Approach(ridges, start + shifts[best], centres[best] - self.soma.centre)

    def settle(self, approach: Approach, pins: Complexes, neighbours: Complexes) -> TreePose:
        """Fit the tree to the image. `pins` holds the labelled nodes, and NaN for the others."""
        given, to_nodes = np.isfinite(pins), self._controls.to_nodes
        if given.all():
            return TreePose(pins, np.ones(len(pins)), np.zeros(len(pins)))
        fit = self._best_fit(approach, self._known(approach, pins), neighbours)
        lit = fit.lit if approach.soma_shift is None else np.where(self._in_soma, 1, fit.lit)
        nodes = np.where(given, pins, self._controls.nodes_at(fit.points))
        return TreePose(nodes, np.where(given, 1, to_nodes @ lit), to_nodes @ fit.variance)

    def covered(self, approach: Approach, nodes: Complexes) -> float:
        """Return the length of bright ridge that these nodes cover, in control-point spacings."""
        return self._refiner.covered(approach.ridges, self._controls.placed_by(nodes))

    def _best_fit(self, approach: Approach, known: RidgeMeasurements, neighbours: Complexes) -> Fit:
        ridges, start = approach.ridges, approach.start
        pinned = np.isin(np.arange(len(start)), known.control[known.certain])
        if pinned.any():
            start = self._refiner.drawn_to(known, start)
        shift = approach.soma_shift
        shift = complex(np.mean(start - self._controls.traced)) if shift is None else shift

        def minimised(points: Complexes) -> Complexes:
            return self._energy.minimised(ridges, Situation(points, shift, pinned, neighbours))

        def refined(points: Complexes) -> Fit:
            return self._refiner.refined(ridges, points, approach.start, known, neighbours)

        fit = refined(chosen := minimised(start))
        if "refinement" in self._without:
            return replace(fit, points=chosen)
        # The energy rewards a dark branch for moving onto a bright one, so compare by merit.
        fit = _better(refined(start), fit)
        for _ in range(_MORE_ROUNDS):
            if np.percentile(abs(fit.points - start), 95) < self._controls.spacing:
                break
            start = fit.points
            fit = _better(fit, refined(minimised(start)))
        if (afresh := self._from_the_trace(approach, fit)) is not None:
            fit = _better(fit, refined(minimised(afresh)))
        return fit

    def _from_the_trace(self, approach: Approach, fit: Fit) -> Complexes | None:
        """Return a second start in the reference shape, if promising, to escape a local minimum."""
        if "dynamics" in self._without:
            return None
        traced = self._controls.traced
        turn, shift = rigid_motion(as_points(traced), as_points(fit.points), fit.lit)
        start = turn * traced + shift
        if approach.soma_shift is not None:
            start += (traced + approach.soma_shift - start)[self._hub]
        if abs(start - fit.points).max() < self._controls.spacing:
            return None
        afresh, held = approach.ridges.nearness(np.stack([start, fit.points]))
        return start if afresh > _WORTH_A_TRY * held else None

    def _known(self, approach: Approach, pins: Complexes) -> RidgeMeasurements:
        """Constraints from the soma and labelled nodes, each on its nearest control point."""
        controls, nodes = self._controls, np.flatnonzero(np.isfinite(pins))
        holders = controls.to_nodes[nodes].argmax(axis=1) if nodes.size else nodes
        places = approach.start[holders] + (pins - controls.nodes_at(approach.start))[nodes]
        known = RidgeMeasurements.at_points(holders, places, _PIN_ERROR_PX, certain=True)
        if self.soma is None or approach.soma_shift is None:
            return known
        place = controls.traced[self._hub] + approach.soma_shift
        return known + RidgeMeasurements.at_points(
            self._hub, place, _SOMA_ERROR * self.soma.radius, certain=False
        )

    def _ridges(self, image: Image, around: Complexes) -> Ridges:
        margin = (1 + _SOMA_REACHES) * self._reach
        return Ridges(image, around, margin, self.appearance.sigma, self.appearance.least_noise)


def _better(held: Fit, challenger: Fit) -> Fit:
    return challenger if challenger.merit > held.merit + _CLEARLY_BETTER else held
