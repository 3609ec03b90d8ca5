"""One neuron's step from a frame to the next."""

from dataclasses import dataclass, replace

import numpy as np

from regpose.dendrites.controls import Controls
from regpose.dendrites.energy import Situation, TreeEnergy
from regpose.dendrites.looks import Looks
from regpose.dendrites.refinement import Fit, Refiner
from regpose.dendrites.ridges import Ridges
from regpose.dendrites.soma import Soma
from regpose.dendrites.tissue import Sightings
from regpose.frames import Image
from regpose.geometry import Complexes, Floats, as_points, rigid_motion
from regpose.settings import Settings
from regpose.trees import Tree

_SOMA_REACHES = 3  # The soma is easy to find, so it may go this many times as far as a branch.
_SOMA_GLOW = 2.5  # in sigmas
_SOMA_ERROR = 0.08  # of its radius
_PIN_ERROR_PX = 0.1
_MORE_ROUNDS = 2
_WORTH_A_TRY = 0.7
_CLEARLY_BETTER = 0.5


@dataclass(frozen=True, eq=False)
class Pose:
    """A neuron's nodes in one frame, with `lit` and `variance` as a `Fit` has them."""

    nodes: Complexes
    lit: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class Approach:
    """Where a neuron's control points set out from in a frame, once its soma has been sought."""

    ridges: Ridges
    start: Complexes
    soma_shift: complex | None = None
    """How far the soma has come since the trace, if it was found."""


class Neuron:
    def __init__(
        self,
        image: Image,
        tree: Tree,
        nodes: Complexes,
        looks: Looks,
        soma: Soma | None,
        settings: Settings,
    ) -> None:
        self.looks, self.soma = looks, soma
        self._controls = controls = Controls.along(tree, nodes, looks.spacing)
        self._reach, self._without = settings.branch_reach_px, settings.without_terms
        self._energy = TreeEnergy(controls, self._reach, self._without)
        self._refiner = Refiner(controls, self._ridges(image, controls.traced), looks.sigma)
        from_soma = abs(controls.traced - (soma.centre if soma else np.inf))
        self._glow = soma.radius + _SOMA_GLOW * looks.sigma if soma else 0
        self._hub, self._in_soma = np.array([from_soma.argmin()]), from_soma < self._glow

    def approach(self, image: Image, before: Complexes) -> Approach:
        """Shift the last frame's nodes to where the soma is now."""
        start, reach = self._controls.placed_by(before), _SOMA_REACHES * self._reach
        ridges = self._ridges(image, start)
        if self.soma is None:
            return Approach(ridges, start)
        was = self.soma.centre + (start - self._controls.traced)[self._hub].item()
        centres, votes = self.soma.candidates(image, was, reach)
        for centre in centres[votes > 0.5]:
            ridges.hide(centre, self._glow)
        if "dynamics" in self._without or not centres.size:
            return Approach(ridges, start)
        # A neighbour's soma looks like ours, but has other dendrites. Ours may also be dark.
        shifts = np.append(centres - was, 0)
        merit = np.append(votes.clip(max=1), 0) - 0.5 * abs(shifts) / reach
        best = int((merit + 3 * ridges.nearness(start + shifts[:, None])).argmax())
        if best == len(centres):
            return Approach(ridges, start)
        return Approach(ridges, start + shifts[best], centres[best] - self.soma.centre)

    def settle(self, approach: Approach, pins: Complexes, rivals: Complexes) -> Pose:
        """Fit the tree to the picture. `pins` are a person's nodes, and NaN for the others."""
        given, to_nodes = np.isfinite(pins), self._controls.to_nodes
        if given.all():
            return Pose(pins, np.ones(len(pins)), np.zeros(len(pins)))
        fit = self._best_fit(approach, self._known(approach, pins), rivals)
        lit = fit.lit if approach.soma_shift is None else np.where(self._in_soma, 1, fit.lit)
        nodes = np.where(given, pins, self._controls.nodes_at(fit.points))
        return Pose(nodes, np.where(given, 1, to_nodes @ lit), to_nodes @ fit.variance)

    def covered(self, approach: Approach, nodes: Complexes) -> float:
        """How much bright line these nodes account for, in spacings."""
        return self._refiner.covered(approach.ridges, self._controls.placed_by(nodes))

    def _best_fit(self, approach: Approach, known: Sightings, rivals: Complexes) -> Fit:
        ridges, start = approach.ridges, approach.start
        pinned = np.isin(np.arange(len(start)), known.control[known.certain])
        if pinned.any():
            start = self._refiner.drawn_to(known, start)
        shift = approach.soma_shift
        shift = complex(np.mean(start - self._controls.traced)) if shift is None else shift

        def minimised(points: Complexes) -> Complexes:
            return self._energy.minimised(ridges, Situation(points, shift, pinned, rivals))

        def refined(points: Complexes) -> Fit:
            return self._refiner.refined(ridges, points, approach.start, known, rivals)

        fit = refined(chosen := minimised(start))
        if "refinement" in self._without:
            return replace(fit, points=chosen)
        # The energy rewards a dark branch for creeping onto a bright one. Merit does not.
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
        """A second start, in the traced shape, if that is promising. It frees a stuck tree."""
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

    def _known(self, approach: Approach, pins: Complexes) -> Sightings:
        """The soma, and the pinned nodes. Each holds the control point with most share in it."""
        controls, nodes = self._controls, np.flatnonzero(np.isfinite(pins))
        holders = controls.to_nodes[nodes].argmax(axis=1) if nodes.size else nodes
        places = approach.start[holders] + (pins - controls.nodes_at(approach.start))[nodes]
        known = Sightings.at_points(holders, places, _PIN_ERROR_PX, certain=True)
        if self.soma is None or approach.soma_shift is None:
            return known
        place = controls.traced[self._hub] + approach.soma_shift
        return known + Sightings.at_points(
            self._hub, place, _SOMA_ERROR * self.soma.radius, certain=False
        )

    def _ridges(self, image: Image, around: Complexes) -> Ridges:
        margin = (1 + _SOMA_REACHES) * self._reach
        return Ridges(image, around, margin, self.looks.sigma, self.looks.least_noise)


def _better(held: Fit, challenger: Fit) -> Fit:
    return challenger if challenger.merit > held.merit + _CLEARLY_BETTER else held
