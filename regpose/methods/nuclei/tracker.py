"""Tracking cells by one frame: shared tissue motion, then each cell's own. In spot widths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from regpose.core.geometry import Floats, Indices, length
from regpose.methods.nuclei.descriptors import Descriptors
from regpose.methods.nuclei.frame_detections import FrameDetections
from regpose.methods.nuclei.matching import Match, match
from regpose.methods.nuclei.mesh import Mesh, evenly
from regpose.methods.nuclei.unmixing import Shapes
from regpose.settings import Phase

LABEL_VARIANCE = 0.15**2
GUESS_VARIANCE = 1.0

_MOMENTUM = 0.95
_VELOCITY_STIFFNESS, _DESCRIPTOR_STIFFNESS, _DETECTION_STIFFNESS = 3.0, 1.0, 3.0
_INERTIA = 0.002  # regularises regions with no evidence
_RELAXATION = 0.03  # the share of the tissue's bending that is undone each frame
_SEARCH, _NARROWING = 0.8, 0.5
_DRIFT, _BEND_DRIFT, _FREE_DRIFT = 0.003, 0.1, 0.5
_SURPRISE = 0.3
_LAST_SEARCH, _TAILS = 0.2, 6.0
_CROWD = 3.0  # Spots nearer than this blur into each other.
_APART, _CLEAR = 3.5, 0.9  # An isolated, confidently matched cell needs no unmixing.
_UNMIXING_STEPS = 2
_DESCRIPTOR_NOISE, _LEAST_CORRELATION = 1.5, 0.5
_FINEST = 0.05**2  # floor on a detection's variance
_LABEL_WEIGHT = 1 / _FINEST


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells in one frame: (cells, ndim) positions, with their variance and their last step."""

    points: Floats  # (cells, ndim)
    variance: Floats  # of its position, relative to its neighbours
    velocity: Floats  # its last move
    rest: Floats  # its position with the springs at rest

    def take(self, kept: np.ndarray) -> "Cells":
        """Return these cells, chosen by indices or a mask."""
        return Cells(self.points[kept], self.variance[kept], self.velocity[kept], self.rest[kept])


@dataclass(frozen=True, eq=False)
class CellTracker:
    """Registers spots from frame to frame, in phases from coarse to fine."""

    phases: Sequence[Phase]
    axis_scale: Floats  # makes a spot width along each axis physical
    stiffness: float = 1.0
    exclusive: bool = True  # whether a spot is at most one cell's

    def step(
        self,
        cells: Cells,
        parent: FrameDetections,
        detected: FrameDetections,
        *,
        hint: Floats | None = None,
        given: Floats | None = None,
        shapes: Shapes | None = None,
    ) -> tuple[Cells, Match | None]:
        """Track the cells from the parent frame into the frame of `detected`.

        `hint` is an initial guess. Points that are not NaN in `given` are fixed there. With
        `shapes`, cells that have no peak of their own are placed by unmixing.
        """
        fit = _Fit(self, cells, parent, detected, given)
        if hint is not None:
            fit.points = hint
        for phase in self.phases:
            fit.run(phase)
        if shapes and self.stiffness and self.phases and self.phases[-1].detections:
            fit.unmix(self.phases[-1], shapes)
        return fit.result(), fit.found


class _Fit:
    def __init__(
        self,
        tracker: CellTracker,
        cells: Cells,
        parent: FrameDetections,
        detected: FrameDetections,
        given: Floats | None,
    ) -> None:
        self._tracker, self._cells, self._parent, self._detected = tracker, cells, parent, detected
        self._ndim = cells.points.shape[1]
        self._mesh = Mesh(cells.points, tracker.axis_scale)
        self._given = np.full_like(cells.points, np.nan) if given is None else given
        self._fixed = np.asarray(np.isfinite(self._given).all(1))
        self.found: Match | None = None
        self._unmixed: tuple[Indices, Floats, Floats] | None = None
        self.points = cells.points
        if tracker.stiffness and cells.velocity.any():
            even = evenly(np.ones(len(cells.points)), self._ndim)
            pull = _MOMENTUM * cells.velocity
            self.points = self.points + self._mesh.solve(even, pull, _VELOCITY_STIFFNESS)
        if self._fixed.any():
            self._settle([], self.points, 1.0, 0 * self.points)
        self._expected = self.points

    def run(self, phase: Phase) -> None:
        descriptors = None
        if phase.descriptors and self._detected.dog and self._parent.dog:
            descriptors = Descriptors(self._parent.dog, self._cells.points, phase.level)
        stiffness, bent = _DESCRIPTOR_STIFFNESS, 0 * self.points
        if phase.detections:
            self._discount_small_moves()
            stiffness, bent = _DETECTION_STIFFNESS, _RELAXATION * (self.points - self._cells.rest)
        start = self.points
        self._slack = start, stiffness * phase.springs, bent
        for step in range(phase.steps):
            pulls, before = [], self.points
            if descriptors and self._detected.dog:
                moves, weights = descriptors.match(self._detected.dog, self.points, self._warps())
                pulls.append((moves, phase.descriptors * weights))
            if phase.detections:
                search = _SEARCH * 2**phase.level * _NARROWING**step
                pulls.append(self._towards_spots(phase, search**2))
            self._settle(pulls, *self._slack)
            if not phase.detections and length(self.points - before).max() < 2**phase.level / 4:
                break
        if descriptors and not phase.detections and descriptors.correlation < _LEAST_CORRELATION:
            self.points = start  # The frames do not correlate: one may be dark.

    def unmix(self, phase: Phase, shapes: Shapes) -> None:
        """Continue the last phase, placing crowded and dim cells by fitting Gaussians."""
        if not (self.found and (dog := self._detected.dog)):
            return
        peakless = (self._mesh.gap < _APART) | (self.found.probability < _CLEAR)
        unclear = np.flatnonzero(peakless & dog.holds(self.points * dog.sigma))
        if not unclear.size:
            return
        eye = np.eye(self._ndim)
        back = self._mesh.gradient(self._cells.rest - self.points)
        shapes, own = shapes.turned((eye + back).transpose(0, 2, 1)), self._own_variance()
        for _ in range(_UNMIXING_STEPS):
            moves, weights = self._towards_spots(phase, _LAST_SEARCH**2)
            doubt = own + _LAST_SEARCH**2
            sharpness, pull = shapes.match(dog, self.points, doubt, unclear)
            sharpness = sharpness + _INERTIA * eye
            moves = moves.copy()
            moves[unclear] = np.linalg.solve(sharpness, pull[..., None])[..., 0]
            noise = np.linalg.inv(sharpness) + _FINEST * eye
            spread = noise + evenly(doubt[unclear], self._ndim)
            left = moves[unclear]
            surprise = (left * np.linalg.solve(spread, left[..., None])[..., 0]).sum(1)
            trust = phase.detections / (1 + surprise / _TAILS)
            weights[unclear] = np.linalg.inv(spread) * trust[:, None, None]
            self._unmixed = unclear, self.points[unclear] + left, noise / trust[:, None, None]
            self._settle([(moves, weights)], *self._slack)

    def result(self) -> Cells:
        """Return the tissue's prediction with a Kalman update towards each cell's own spot."""
        points, variance = self.points, self._own_variance()
        if (found := self.found) is not None:
            left, noise = self._spot_points - points, self._noise(found)
            gain, miss = variance / (variance + noise), (left**2).mean(1)
            points = points + (found.probability * gain)[:, None] * left
            # Large innovations mean independent motion, so raise that cell's variance.
            surprise = _SURPRISE * (miss - 3 * (variance + noise)).clip(0)
            doubt = (1 - found.probability) * gain**2 * miss
            variance = variance + found.probability * (surprise + doubt - gain * variance)
        if self._unmixed:
            unclear, places, noise = self._unmixed
            own = evenly(self._own_variance()[unclear], self._ndim)
            gain = own @ np.linalg.inv(own + noise)
            left = (places - self.points[unclear])[..., None]
            points[unclear] = self.points[unclear] + (gain @ left)[..., 0]
            variance[unclear] = np.einsum("nii->n", own - gain @ own) / self._ndim
        points = np.where(self._fixed[:, None], self._given, points)
        variance = np.where(self._fixed, LABEL_VARIANCE, variance.clip(1e-4, 9))
        return Cells(points, variance, points - self._cells.points, self._cells.rest)

    def _discount_small_moves(self) -> None:
        """Shrink small descriptor moves, which are noise that would accumulate as drift."""
        if self._tracker.stiffness:
            surprise = self.points - self._expected
            size = (surprise**2).sum(1)[self._mesh.near].mean(1, keepdims=True) ** 2
            self.points = self._expected + surprise * size / (size + _DESCRIPTOR_NOISE**4)

    def _warps(self) -> Floats:
        """How the tissue around each cell has turned and stretched since the parent frame."""
        moves = (self.points - self._cells.points) * bool(self._tracker.stiffness)
        return np.eye(self._ndim) + self._mesh.gradient(moves).clip(-0.7, 0.7)

    def _towards_spots(self, phase: Phase, search: float) -> tuple[Floats, Floats]:
        variance = self._own_variance() + search
        self.found = found = match(
            self.points,
            variance,
            self._mesh.room,
            self._detected.spots,
            exclusive=self._tracker.exclusive,
            likeness=self._brightness_similarity(phase.intensity) if phase.intensity else None,
        )
        self._spot_points = self.points + found.offset
        weights = found.probability / (
            variance + self._noise(found) + (found.offset**2).mean(1) / 3
        )
        if not self._tracker.stiffness:
            weights = 0 * weights  # With no springs, `result` moves each cell by itself.
        return found.offset, evenly(phase.detections * weights, self._ndim)

    def _brightness_similarity(self, weight: float) -> Callable[[Indices], Floats]:
        was = self._parent.brightness(self._cells.points)[:, None]
        now = self._detected.brightness(self._detected.spots.points)
        return lambda spots: np.exp(-weight * np.abs(np.log(now[spots] / was)))

    def _own_variance(self) -> Floats:
        """Return each cell's predicted variance, which grows with the tissue's bending."""
        drift: float | Floats = _FREE_DRIFT
        if stiffness := self._tracker.stiffness:
            bending = self._mesh.bending(self.points - self._cells.points)
            drift = np.minimum((_DRIFT + _BEND_DRIFT * bending) / stiffness, _FREE_DRIFT)
        return (np.sqrt(self._cells.variance) + drift) ** 2

    def _noise(self, found: Match) -> Floats:
        crowding = np.exp(-((self._mesh.gap / _CROWD) ** 4)) * bool(self._tracker.stiffness)
        return found.variance + crowding + _FINEST

    def _settle(
        self, pulls: list[tuple[Floats, Floats]], start: Floats, stiffness: float, bent: Floats
    ) -> None:
        """Solve for the equilibrium of the (move, weight) pulls and the springs, at rest at
        `start`.
        """
        held = np.where(self._fixed, _LABEL_WEIGHT, _INERTIA)
        home = np.where(self._fixed[:, None], self._given, start) - self.points
        pulls = [*pulls, (home, evenly(held, self._ndim))]
        stiffness *= self._tracker.stiffness
        force = sum((weights @ moves[..., None])[..., 0] for moves, weights in pulls)
        force = force - stiffness * self._mesh.tension(self.points - start + bent)
        weights = np.sum([weights for _, weights in pulls], 0)
        self.points = self.points + self._mesh.solve(weights, force, stiffness)
