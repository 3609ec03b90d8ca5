"""A centre line, with the straightening transform and its exact inverse."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regpose.core.geometry import Complexes, Floats, as_complex, as_points, rigid_motion

_VERTICES = 48
_KNOTS = 10
_STIFFNESS_OF_GUESS = 6.0
_STIFFNESS_OF_FIT = 0.3


@dataclass(frozen=True, eq=False)
class Line:
    """A curve in the image plane, which runs straight on beyond its ends.

    Straightened coordinates are the distance along it, the distance across it, and z.
    """

    along: Floats  # (vertices,), rising
    vertices: Complexes

    @classmethod
    def joining(cls, vertices: Complexes) -> "Line":
        """The line through these vertices, measured from its middle."""
        along = np.r_[0, np.cumsum(np.abs(np.diff(vertices)) + 1e-9)]
        even = np.linspace(0, along[-1], _VERTICES)
        return cls(even - along[-1] / 2, np.interp(even, along, vertices))

    @classmethod
    def from_array(cls, array: Floats) -> "Line":
        """Reverse `to_array`."""
        return cls(array[:, 0], as_complex(array[:, 1:]))

    def to_array(self) -> Floats:
        """Return (vertices, 3): the distance along the line, then x and y."""
        return np.c_[self.along, as_points(self.vertices)]

    def reversed(self) -> "Line":
        """Return the same curve, running the other way."""
        return Line(-self.along[::-1], self.vertices[::-1])

    def shifted(self, by: float) -> "Line":
        """Return the same curve, with `by` added to every distance along it."""
        return Line(self.along + by, self.vertices)

    def tangents(self, along: Floats) -> Complexes:
        """Return the unit tangents at these distances along the line, as x + iy."""
        between = np.interp(along, self.along, self._tangents)
        return between / np.abs(between)

    def bend(self, straight: Floats) -> Floats:
        """Invert `straighten`."""
        along, across, depth = straight.T
        beyond = along - along.clip(self.along[0], self.along[-1])
        flat = np.interp(along, self.along, self.vertices)
        return np.c_[as_points(flat + (beyond + 1j * across) * self.tangents(along)), depth]

    def straighten(self, points: Floats) -> Floats:
        """Convert (points, xyz) to the distance along the line, the distance across it, and z."""
        flat, rows = as_complex(points), np.arange(len(points))
        offsets = flat[:, None] - self.vertices
        ahead = (offsets * self._tangents.conj()).real
        # A point projects where its offset along the tangent changes sign. Take the nearest.
        passed = np.diff(ahead > 0, prepend=True, append=False, axis=1)
        gaps = np.abs(offsets)
        stop = np.where(passed, np.c_[gaps, gaps[:, -1]], np.inf).argmin(1)
        first = (stop - 1).clip(0, len(self.along) - 2)
        # Within a segment, that offset is quadratic in the position along the segment.
        step, turn = np.diff(self.vertices)[first], np.diff(self._tangents)[first]
        a, c = -(step * turn.conj()).real, ahead[rows, first]
        b = ahead[rows, first + 1] - a - c
        root = np.sqrt(np.maximum(b * b - 4 * a * c, 0))
        share = np.where(stop == 0, 0, 1.0)
        inside = (stop > 0) & (stop < len(self.along))
        np.divide(2 * c, np.copysign(root, c) - b, out=share, where=inside)
        foot = self.along[first] + share * np.diff(self.along)[first]
        local = (flat - np.interp(foot, self.along, self.vertices)) / self.tangents(foot)
        return np.c_[foot + local.real, local.imag, points[:, 2]]

    @cached_property
    def _tangents(self) -> Complexes:
        return np.exp(1j * np.angle(np.gradient(self.vertices)))


def line_among(points: Floats, weights: Floats) -> Line:
    """Fit a stiff principal curve through the cells, down-weighting outliers."""
    flat, trust = as_complex(points), weights
    for _ in range(3):
        centred = flat - np.average(flat, weights=trust)
        local = centred * np.exp(-0.5j * np.angle((trust * centred**2).sum()))
        trust = weights * _inlying(np.abs(centred), 3)
    along, across = local.real, local.imag
    for _ in range(5):
        line = _smooth_curve(along, flat, trust * _inlying(across, 4), _STIFFNESS_OF_GUESS)
        along, across, _ = line.straighten(points).T
    return line.shifted(-np.average(along, weights=trust))


def axis_among(points: Floats) -> Line:
    """The straight line along which the cells spread most."""
    flat = as_complex(points)
    direction = np.exp(0.5j * np.angle(((flat - flat.mean()) ** 2).sum()))
    return Line.joining(flat.mean() + direction * np.array([-1, 1]))


def line_carrying(straight: Floats, bent: Floats) -> Line:
    """The line that best bends these straight cells to where they are known to be."""
    along, across, flat = straight[:, 0], straight[:, 1], as_complex(bent)
    basis, penalty = _spline(along)
    solver = np.linalg.solve(basis.T @ basis + _STIFFNESS_OF_FIT * penalty, basis.T)
    slopes = _spline(along, nudge=1e-3)[0] - basis
    knots = np.linalg.solve(basis.T @ basis + _STIFFNESS_OF_GUESS * penalty, basis.T @ flat)
    for _ in range(3):
        knots = solver @ (flat - 1j * across * np.exp(1j * np.angle(slopes @ knots)))
    line = Line.joining(_EVEN_BASIS @ knots)
    return line.shifted(float(np.mean(along - line.straighten(bent)[:, 0])))


def axis_carrying(straight: Floats, bent: Floats) -> Line:
    """Like `line_carrying`, but return a straight line."""
    turn, shift = rigid_motion(straight, bent, 1.0)
    return Line.joining(shift + turn * np.array([-1, 1]))


def _inlying(distances: Floats, reach: float) -> Floats:
    """Near 1 up to `reach` times the median distance, and near 0 beyond."""
    return 1 / (1 + (np.abs(distances) / (reach * np.median(np.abs(distances)) + 1e-9)) ** 6)


def _smooth_curve(along: Floats, flat: Complexes, weights: Floats, stiffness: float) -> Line:
    basis, penalty = _spline(along)
    weighted = basis.T * weights / weights.mean()
    knots = np.linalg.solve(weighted @ basis + stiffness * penalty, weighted @ flat)
    return Line.joining(np.asarray(_EVEN_BASIS @ knots, complex))


def _spline(along: Floats, nudge: float = 0.0) -> tuple[Floats, Floats]:
    """Cubic B-splines over the range of `along`, and the penalty on their bending."""
    place = 1 + (_KNOTS - 3) * (along - along.min()) / (np.ptp(along) + 1e-9) + nudge
    gap = np.abs(place[:, None] - np.arange(_KNOTS))
    basis = (np.maximum(2 - gap, 0) ** 3 - 4 * np.maximum(1 - gap, 0) ** 3) / 6
    return basis, len(along) / 100 * _BENDING


_BENDING = np.diff(np.eye(_KNOTS), 2) @ np.diff(np.eye(_KNOTS), 2).T
_EVEN_BASIS = _spline(np.linspace(0, 1, _VERTICES))[0]
