"""One frame's fit: the cells move as a tissue, then each a little on its own. In spot widths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from regpose.geometry import Floats, Indices, length
from regpose.nuclei.descriptors import Descriptors
from regpose.nuclei.matching import Match, match
from regpose.nuclei.mesh import Mesh, evenly
from regpose.nuclei.scene import Scene
from regpose.nuclei.unmixing import Shapes
from regpose.settings import Phase

LABEL_VARIANCE = 0.15**2
GUESS_VARIANCE = 1.0

_MOMENTUM = 0.95
_VELOCITY_STIFFNESS, _DESCRIPTOR_STIFFNESS, _DETECTION_STIFFNESS = 3.0, 1.0, 3.0
_INERTIA = 0.002  # holds a region that nothing else does
_RELAXATION = 0.03  # the share of the tissue's bending that the springs take back each frame
_SEARCH, _NARROWING = 0.8, 0.5
_DRIFT, _BEND_DRIFT, _FREE_DRIFT = 0.003, 0.1, 0.5
_SURPRISE = 0.3
_LAST_SEARCH, _TAILS = 0.2, 6.0
_CROWD = 3.0  # Spots nearer than this blur into each other.
_APART, _CLEAR = 3.5, 0.9  # A cell so far from others, and so sure of its peak, is placed by that.
_UNMIXING_STEPS = 2
_DESCRIPTOR_NOISE, _LEAST_CORRELATION = 1.5, 0.5
_FINEST = 0.05**2  # No detector places a spot better.
_LABEL_WEIGHT = 1 / _FINEST


@dataclass(frozen=True, eq=False)
class Cells:
    points: Floats  # (cells, ndim)
    variance: Floats  # how far each may lie from where its neighbours put it
    velocity: Floats  # its last move
    rest: Floats  # where it lay when the springs were slack

    def take(self, kept: np.ndarray) -> "Cells":
        return Cells(self.points[kept], self.variance[kept], self.velocity[kept], self.rest[kept])


@dataclass(frozen=True, eq=False)
class Stepper:
    phases: Sequence[Phase]
    axis_scale: Floats  # makes a spot width along each axis physical
    stiffness: float = 1.0
    exclusive: bool = True  # whether a spot is at most one cell's

    def step(
        self,
        cells: Cells,
        parent: Scene,
        scene: Scene,
        *,
        hint: Floats | None = None,
        given: Floats | None = None,
        shapes: Shapes | None = None,
    ) -> tuple[Cells, Match | None]:
        """Carry the cells from the parent frame into the scene.

        `hint` is where a rough registration puts them. Points that are not NaN in `given` go there.
        With the `shapes` that they had at rest, cells that have no peak of their own are found too.
        """
        fit = _Fit(self, cells, parent, scene, given)
        if hint is not None:
            fit.points = hint
        for phase in self.phases:
            fit.run(phase)
        if shapes and self.stiffness and self.phases and self.phases[-1].detections:
            fit.unmix(self.phases[-1], shapes)
        return fit.result(), fit.found


class _Fit:
    def __init__(
        self, stepper: Stepper, cells: Cells, parent: Scene, scene: Scene, given: Floats | None
    ) -> None:
        self._stepper, self._cells, self._parent, self._scene = stepper, cells, parent, scene
        self._ndim = cells.points.shape[1]
        self._mesh = Mesh(cells.points, stepper.axis_scale)
        self._given = np.full_like(cells.points, np.nan) if given is None else given
        self._fixed = np.asarray(np.isfinite(self._given).all(1))
        self.found: Match | None = None
        self._unmixed: tuple[Indices, Floats, Floats] | None = None
        self.points = cells.points
        if stepper.stiffness and cells.velocity.any():
            even = evenly(np.ones(len(cells.points)), self._ndim)
            pull = _MOMENTUM * cells.velocity
            self.points = self.points + self._mesh.solve(even, pull, _VELOCITY_STIFFNESS)
        if self._fixed.any():
            self._settle([], self.points, 1.0, 0 * self.points)
        self._expected = self.points

    def run(self, phase: Phase) -> None:
        descriptors = None
        if phase.descriptors and self._scene.relief and self._parent.relief:
            descriptors = Descriptors(self._parent.relief, self._cells.points, phase.level)
        stiffness, bent = _DESCRIPTOR_STIFFNESS, 0 * self.points
        if phase.detections:
            self._discount_small_moves()
            stiffness, bent = _DETECTION_STIFFNESS, _RELAXATION * (self.points - self._cells.rest)
        start = self.points
        self._slack = start, stiffness * phase.springs, bent
        for step in range(phase.steps):
            pulls, before = [], self.points
            if descriptors and self._scene.relief:
                moves, weights = descriptors.match(self._scene.relief, self.points, self._warps())
                pulls.append((moves, phase.descriptors * weights))
            if phase.detections:
                search = _SEARCH * 2**phase.level * _NARROWING**step
                pulls.append(self._towards_spots(phase, search**2))
            self._settle(pulls, *self._slack)
            if not phase.detections and length(self.points - before).max() < 2**phase.level / 4:
                break
        if descriptors and not phase.detections and descriptors.correlation < _LEAST_CORRELATION:
            self.points = start  # The frames show different things: one may be dark.

    def unmix(self, phase: Phase, shapes: Shapes) -> None:
        """Go on with the last phase, but place crowded and dim cells by the picture itself."""
        if not (self.found and (relief := self._scene.relief)):
            return
        peakless = (self._mesh.gap < _APART) | (self.found.chance < _CLEAR)
        unclear = np.flatnonzero(peakless & relief.holds(self.points * relief.sigma))
        if not unclear.size:
            return
        eye = np.eye(self._ndim)
        back = self._mesh.gradient(self._cells.rest - self.points)
        shapes, own = shapes.turned((eye + back).transpose(0, 2, 1)), self._own_variance()
        for _ in range(_UNMIXING_STEPS):
            moves, weights = self._towards_spots(phase, _LAST_SEARCH**2)
            doubt = own + _LAST_SEARCH**2
            sharpness, pull = shapes.match(relief, self.points, doubt, unclear)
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
        """The tissue's answer, with each cell moved on towards its own spot, as by Kalman."""
        points, variance = self.points, self._own_variance()
        if (found := self.found) is not None:
            left, noise = self._spot_points - points, self._noise(found)
            gain, miss = variance / (variance + noise), (left**2).mean(1)
            points = points + (found.chance * gain)[:, None] * left
            # A cell that keeps missing its spot moves on its own, so the springs give it slack.
            surprise = _SURPRISE * (miss - 3 * (variance + noise)).clip(0)
            doubt = (1 - found.chance) * gain**2 * miss
            variance = variance + found.chance * (surprise + doubt - gain * variance)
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
        """Descriptors find large moves. Their small ones are noise, which would add up as drift."""
        if self._stepper.stiffness:
            surprise = self.points - self._expected
            size = (surprise**2).sum(1)[self._mesh.near].mean(1, keepdims=True) ** 2
            self.points = self._expected + surprise * size / (size + _DESCRIPTOR_NOISE**4)

    def _warps(self) -> Floats:
        """How the tissue around each cell has turned and stretched since the parent frame."""
        moves = (self.points - self._cells.points) * bool(self._stepper.stiffness)
        return np.eye(self._ndim) + self._mesh.gradient(moves).clip(-0.7, 0.7)

    def _towards_spots(self, phase: Phase, search: float) -> tuple[Floats, Floats]:
        variance = self._own_variance() + search
        self.found = found = match(
            self.points,
            variance,
            self._mesh.room,
            self._scene.spots,
            exclusive=self._stepper.exclusive,
            likeness=self._steadiness(phase.intensity) if phase.intensity else None,
        )
        self._spot_points = self.points + found.offset
        weights = found.chance / (variance + self._noise(found) + (found.offset**2).mean(1) / 3)
        if not self._stepper.stiffness:
            weights = 0 * weights  # There is no tissue to move: `result` moves each cell.
        return found.offset, evenly(phase.detections * weights, self._ndim)

    def _steadiness(self, weight: float) -> Callable[[Indices], Floats]:
        was = self._parent.brightness(self._cells.points)[:, None]
        now = self._scene.brightness(self._scene.spots.points)
        return lambda spots: np.exp(-weight * np.abs(np.log(now[spots] / was)))

    def _own_variance(self) -> Floats:
        """What the springs get wrong grows with how much the tissue bends."""
        drift: float | Floats = _FREE_DRIFT
        if stiffness := self._stepper.stiffness:
            bending = self._mesh.bending(self.points - self._cells.points)
            drift = np.minimum((_DRIFT + _BEND_DRIFT * bending) / stiffness, _FREE_DRIFT)
        return (np.sqrt(self._cells.variance) + drift) ** 2

    def _noise(self, found: Match) -> Floats:
        crowding = np.exp(-((self._mesh.gap / _CROWD) ** 4)) * bool(self._stepper.stiffness)
        return found.variance + crowding + _FINEST

    def _settle(
        self, pulls: list[tuple[Floats, Floats]], start: Floats, stiffness: float, bent: Floats
    ) -> None:
        """Move to the balance of the (move, weight) pulls and the springs, slack at `start`."""
        held = np.where(self._fixed, _LABEL_WEIGHT, _INERTIA)
        home = np.where(self._fixed[:, None], self._given, start) - self.points
        pulls = [*pulls, (home, evenly(held, self._ndim))]
        stiffness *= self._stepper.stiffness
        force = sum((weights @ moves[..., None])[..., 0] for moves, weights in pulls)
        force = force - stiffness * self._mesh.tension(self.points - start + bent)
        weights = np.sum([weights for _, weights in pulls], 0)
        self.points = self.points + self._mesh.solve(weights, force, stiffness)
