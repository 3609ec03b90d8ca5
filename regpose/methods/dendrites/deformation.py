"""A smooth deformation of the body wall, which also moves the branches that are dark."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from regpose.core.geometry import Complexes, Flags, Floats, Indices, as_points

# Lengths and amplitudes are shares of the neuron's radius.
_WAVES = ((0.9, 0.12), (0.35, 0.02))
_MEMORY = 0.8  # how much of a frame's bending is expected in the next
_STRAIN_STEP, _SHIFT_STEP = 0.05, 0.1
_MOST_LANDMARKS, _MOST_MODES = 120, 45
_OUTLIER_SCALES = (6.0, 3.0, 2.0)  # in standard deviations, from lenient to strict


@dataclass(frozen=True, eq=False)
class RidgeMeasurements:
    """Each puts a control point on the line through `place` that is normal to `direction`."""

    control: Indices
    place: Complexes
    direction: Complexes
    weight: Floats  # one over the variance, in pixels
    certain: Flags  # given by a label, so never an outlier

    @classmethod
    def on_lines(
        cls, control: Indices, place: Complexes, direction: Complexes, weight: Floats
    ) -> "RidgeMeasurements":
        """Return measurements that each fix one control point along one direction."""
        return cls(control, place, direction, weight, np.zeros(len(control), bool))

    @classmethod
    def at_points(
        cls, control: Indices, place: Complexes, error: float, certain: bool
    ) -> "RidgeMeasurements":
        """Return measurements that fix both coordinates, to within `error` pixels."""
        count = 2 * len(control)
        axes = np.tile([1, 1j], len(control))
        weight = np.full(count, error**-2)
        return cls(control.repeat(2), place.repeat(2), axes, weight, np.full(count, certain))

    def __add__(self, other: "RidgeMeasurements") -> "RidgeMeasurements":
        both = zip(vars(self).values(), vars(other).values(), strict=True)
        return RidgeMeasurements(*map(np.concatenate, both))

    def misses(self, points: Complexes) -> Floats:
        """How far each line lies from its control point, along its direction."""
        return ((self.place - points[self.control]) * self.direction.conj()).real


@dataclass(frozen=True, eq=False)
class Bend:
    """A fitted deformation: the moved points, each measurement's weight, and the prior's cost."""

    points: Complexes
    trust: Floats
    """The measurements' weights, with outliers down-weighted."""
    factor: Floats
    """The Cholesky factor of the modes' precision."""
    surprise: float
    """The deformation's negative log prior."""


class DeformationField:
    """A low-rank Gaussian process over the control points.

    Affine motion is a random walk from frame to frame. Bending decays towards the reference shape.
    """

    def __init__(self, traced: Complexes, least_radius: float) -> None:
        offsets = traced - traced.mean()
        radius = max(1.5 * float(np.sqrt(np.mean(abs(offsets) ** 2))), least_radius)
        waves = radius * _modes(offsets / radius)
        affine = np.column_stack([np.full(len(traced), radius), as_points(offsets)])
        self._traced = traced
        self._basis = np.column_stack([affine, waves])
        steps = [
            _SHIFT_STEP,
            _STRAIN_STEP,
            _STRAIN_STEP,
            *[(1 - _MEMORY**2) ** 0.5] * waves.shape[1],
        ]
        self._precision = np.tile(np.array(steps) ** -2, 2)
        self._memory = np.array([1, 1, 1, *[_MEMORY] * waves.shape[1]])
        penalty = np.diag([1e-3, 1, 1, *[1] * waves.shape[1]])
        self._to_modes = np.linalg.solve(self._basis.T @ self._basis + penalty, self._basis.T)

    def fitted(self, measurements: RidgeMeasurements, before: Complexes) -> Bend:
        """The most probable displacement, given the measurements and the previous positions."""
        expected = self._traced + self._basis @ (
            self._memory * (self._to_modes @ (before - self._traced))
        )
        rows = self._basis[measurements.control]
        direction = measurements.direction[:, None]
        rows = np.hstack([direction.real * rows, direction.imag * rows])
        misses, trust = measurements.misses(expected), measurements.weight
        for scale in _OUTLIER_SCALES:
            factor = cholesky((rows.T * trust) @ rows + np.diag(self._precision), lower=True)
            change = cho_solve((factor, True), rows.T @ (trust * misses))
            strain = measurements.weight * (misses - rows @ change) ** 2 / scale**2
            trust = measurements.weight / (1 + strain * ~measurements.certain)
        along_x, along_y = change.reshape(2, -1)
        return Bend(
            expected + self._basis @ (along_x + 1j * along_y),
            trust,
            factor,
            float(self._precision @ change**2 / 2),
        )

    def variance(self, bend: Bend) -> Floats:
        """Each point's expected squared error, in pixels."""
        inverse = solve_triangular(bend.factor, np.eye(len(bend.factor)), lower=True)
        return np.sum([((self._basis @ half.T) ** 2).sum(1) for half in np.hsplit(inverse, 2)], 0)


def _modes(points: Complexes) -> Floats:
    """Return (points, modes) factors of the covariance, by Nyström's approximation."""
    landmarks = points[:: -(-len(points) // _MOST_LANDMARKS)]
    values, vectors = np.linalg.eigh(_covariance(landmarks, landmarks))
    kept = np.flatnonzero(values > 1e-9 * values[-1])[-_MOST_MODES:]
    return _covariance(points, landmarks) @ (vectors[:, kept] / np.sqrt(values[kept]))


def _covariance(these: Complexes, those: Complexes) -> Floats:
    distance = abs(these[:, None] - those)
    return np.sum([size**2 * np.exp(-0.5 * (distance / span) ** 2) for span, size in _WAVES], 0)
