"""Array types and small geometric functions. Rotation is always in the image plane, about z."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating]
Flags = NDArray[np.bool_]
Indices = NDArray[np.integer]
Complexes = NDArray[np.complexfloating]


def as_complex(points: Floats) -> Complexes:
    """Return (..., xy) points as complex numbers x + iy, which rotate by multiplication."""
    return points[..., 0] + 1j * points[..., 1]


def as_points(numbers: ArrayLike) -> Floats:
    """Return complex numbers as (..., xy) points."""
    x = np.real(numbers)
    points = np.empty((*np.shape(x), 2), np.result_type(x))
    points[..., 0], points[..., 1] = x, np.imag(numbers)
    return points


def rotate(vectors: Floats, angles: ArrayLike) -> Floats:
    """Rotate (..., x y [z]) vectors about z, by angles in radians that broadcast against (...)."""
    turned = as_complex(vectors) * np.exp(1j * np.asarray(angles))
    result = np.empty((*turned.shape, vectors.shape[-1]))
    result[..., 0], result[..., 1], result[..., 2:] = turned.real, turned.imag, vectors[..., 2:]
    return result


def length(vectors: Floats) -> Floats:
    """Return the Euclidean length along the last axis."""
    return np.sqrt((vectors * vectors).sum(-1))


def weighted_mean(values: NDArray, weights: ArrayLike, axis: int) -> NDArray:
    """The mean of the finite values; NaN where there is none."""
    known = np.isfinite(values)
    share = np.where(known, weights, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return (np.where(known, values, 0) * share).sum(axis) / share.sum(axis)


def rigid_motion(source: Floats, target: Floats, weights: ArrayLike) -> tuple[Complexes, Complexes]:
    """Return the rotation, then translation, that best maps `source` onto `target`.

    Both are (..., points, xy), and points that are NaN in either are ignored. The results are
    complex numbers, and the rotation has length 1.
    """
    start, end = as_complex(source), as_complex(target)
    known = np.isfinite(start + end)
    share = np.where(known, weights, 0) + 1e-12 * known
    start_centre, end_centre = weighted_mean(start, share, -1), weighted_mean(end, share, -1)
    products = (end - end_centre[..., None]) * (start - start_centre[..., None]).conj()
    turn = np.exp(1j * np.angle((np.where(known, products, 0) * share).sum(-1)))
    return turn, end_centre - turn * start_centre
