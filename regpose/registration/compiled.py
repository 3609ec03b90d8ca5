"""The solver for 2D images on a CPU, compiled by numba.

A few dozen points are too little work for torch, whose time then goes on starting each operation.
This follows `terms.py` and `solver.py` step for step, and the tests hold the two together.
"""

import numpy as np
from numba import njit

from regpose.core.frames import Image
from regpose.core.geometry import Floats
from regpose.imaging.preprocessing import WHITE
from regpose.registration.descriptors import CONTRAST_FLOOR
from regpose.registration.problem import (
    DAMPING,
    DISPLACEMENT,
    INTENSITY_SMOOTHING,
    LENNARD_JONES,
    LINEAR_ITERATIONS,
    MAX_TURN,
    SPRING_SMOOTHING_PX,
    AnyProblem,
    AnyStage,
)

_compiled = njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def _sample(image: Image, x: float, y: float) -> tuple[float, float, float]:
    right, bottom = image.shape[1] - 1, image.shape[0] - 1
    # Written so that NaN lands on a pixel too: compiled code does not check its indices.
    inside_x, inside_y = min(x, right) if x > 0 else 0.0, min(y, bottom) if y > 0 else 0.0
    x0, y0 = int(inside_x), int(inside_y)
    x1, y1, fx, fy = min(x0 + 1, right), min(y0 + 1, bottom), inside_x - x0, inside_y - y0
    a, b = np.float64(image[y0, x0]), np.float64(image[y0, x1])
    c, d = np.float64(image[y1, x0]), np.float64(image[y1, x1])
    above, below = a + fx * (b - a), c + fx * (d - c)
    slope_x = (b - a + fy * (d - c - b + a)) * (inside_x == x)
    return above + fy * (below - above), slope_x, (below - above) * (inside_y == y)


@_compiled
def _describe_one(stage: AnyStage, x: float, y: float, angle: float, columns: Floats) -> None:
    """Fill (samples + 1, 4) `columns` with the descriptor, then its moves with x, y and angle."""
    cos, sin, zoom, count = np.cos(angle), np.sin(angle), stage.zoom[0], len(stage.weights)
    mean = columns[count]
    mean[:] = 0.0
    for s in range(count):
        dx = cos * stage.offsets[s, 0] - sin * stage.offsets[s, 1]
        dy = sin * stage.offsets[s, 0] + cos * stage.offsets[s, 1]
        value, slope_x, slope_y = _sample(stage.image, x * zoom + dx, y * zoom + dy)
        row = (value, slope_x * zoom, slope_y * zoom, slope_y * dx - slope_x * dy)
        for c in range(4):
            columns[s, c] = row[c]
            mean[c] += stage.weights[s] * row[c]
    energy = CONTRAST_FLOOR**2
    for s in range(count):
        energy += stage.weights[s] * (columns[s, 0] - mean[0]) ** 2
    for s in range(count):
        gain = np.sqrt(stage.weights[s] / energy)
        for c in range(4):
            columns[s, c] = (columns[s, c] - mean[c]) * gain
    mean[:] = 0.0
    columns[count, 0] = CONTRAST_FLOOR / np.sqrt(energy)


@_compiled
def describe(stage: AnyStage, positions: Floats, angles: Floats) -> tuple[Floats, Floats]:
    """Each point's descriptor, and the intensity under it."""
    columns = np.empty((len(stage.weights) + 1, 4))
    descriptors, values = np.empty((len(angles), len(columns))), np.empty(len(angles))
    for i in range(len(angles)):
        x, y = positions[i, 0], positions[i, 1]
        _describe_one(stage, x, y, angles[i], columns)
        for s in range(len(columns)):
            descriptors[i, s] = columns[s, 0]
        values[i] = _sample(stage.image, x * stage.zoom[0], y * stage.zoom[0])[0]
    return descriptors, values


@_compiled
def _add_descriptor(
    columns: Floats, template: Floats, pull: float, gradient: Floats, block: Floats
) -> None:
    for a in range(3):
        along = 0.0
        for s in range(len(columns)):
            along += columns[s, 0] * columns[s, a + 1]
        for s in range(len(columns)):
            columns[s, a + 1] -= along * columns[s, 0]
            gradient[a] += pull * (columns[s, 0] - template[s]) * columns[s, a + 1]
        for b in range(a + 1):
            total = 0.0
            for s in range(len(columns)):
                total += columns[s, a + 1] * columns[s, b + 1]
            block[a, b] = block[b, a] = pull * total


@_compiled
def _add_outer(
    weight: float, residual: float, x: float, y: float, gradient: Floats, block: Floats
) -> None:
    """Add one weighted residual, whose slope with position is (x, y)."""
    gradient[0] += weight * residual * x
    gradient[1] += weight * residual * y
    block[0, 0] += weight * x * x
    block[0, 1] += weight * x * y
    block[1, 0] += weight * x * y
    block[1, 1] += weight * y * y


@_compiled
def _add_spring(
    form: int, stiffness: float, x: float, y: float, rest: Floats, gradient: Floats, block: Floats
) -> None:
    if form == DISPLACEMENT:
        x, y = x - rest[0], y - rest[1]
        weight = stiffness / np.sqrt(x * x + y * y + SPRING_SMOOTHING_PX**2)
        _add_outer(weight, x, -1.0, 0.0, gradient, block)
        _add_outer(weight, y, 0.0, -1.0, gradient, block)
        return
    now, then = np.sqrt(x * x + y * y) + 1e-6, np.sqrt(rest[0] ** 2 + rest[1] ** 2)
    if form == LENNARD_JONES:
        residual, slope, weight = then / 2 * (1 - (then / now) ** 2), (then / now) ** 3, stiffness
    else:
        residual, slope = now - then, 1.0
        weight = stiffness / np.sqrt(residual**2 + SPRING_SMOOTHING_PX**2)
    _add_outer(weight, residual, -slope * x / now, -slope * y / now, gradient, block)


@_compiled
def linearise(
    problem: AnyProblem, stage: AnyStage, positions: Floats, angles: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the gradient, the Hessian's diagonal blocks and the springs' couplings."""
    count, springs = problem.neighbours.shape
    gradient, blocks = np.zeros((count, 3)), np.zeros((count, 3, 3))
    couplings, columns = np.zeros((count, springs, 2, 2)), np.empty((len(stage.weights) + 1, 4))
    for i in range(count):
        x, y, pull = positions[i, 0], positions[i, 1], stage.descriptors * problem.pull[i]
        _describe_one(stage, x, y, angles[i], columns)
        _add_descriptor(columns, stage.templates[i], pull, gradient[i], blocks[i])
        for m in range(springs):
            j, stiffness = problem.neighbours[i, m], stage.springs * problem.stiffness[i, m]
            dx, dy, rest = positions[j, 0] - x, positions[j, 1] - y, problem.rest[i, m]
            _add_spring(problem.spring_form, stiffness, dx, dy, rest, gradient[i], couplings[i, m])
            for a in range(2):
                for b in range(2):
                    blocks[i, a, b] += couplings[i, m, a, b]
        dx, dy, precision = x - problem.peaks[i, 0], y - problem.peaks[i, 1], problem.peak_width**-2
        height = problem.strength[i] * np.exp(-(dx * dx + dy * dy) * precision / 2)
        _add_outer(stage.detections * height * precision, dx, 1.0, 0.0, gradient[i], blocks[i])
        _add_outer(stage.detections * height * precision, dy, 0.0, 1.0, gradient[i], blocks[i])
        zoom = stage.zoom[0]
        value, slope_x, slope_y = _sample(stage.image, x * zoom, y * zoom)
        residual = value - problem.brightness[i]
        weight = stage.intensity / (WHITE * np.sqrt(residual**2 + INTENSITY_SMOOTHING**2))
        _add_outer(weight, residual, slope_x * zoom, slope_y * zoom, gradient[i], blocks[i])
    return gradient, blocks, couplings


@_compiled
def _invert(block: Floats, inverse: Floats) -> None:
    """Invert a symmetric 3 × 3 block by its cofactors."""
    for a in range(3):
        for b in range(3):
            c, d, e, f = (a + 1) % 3, (a + 2) % 3, (b + 1) % 3, (b + 2) % 3
            inverse[a, b] = block[c, e] * block[d, f] - block[c, f] * block[d, e]
    scale = block[0, 0] * inverse[0, 0] + block[0, 1] * inverse[0, 1] + block[0, 2] * inverse[0, 2]
    for a in range(3):
        for b in range(3):
            inverse[a, b] /= scale


@_compiled
def _multiply(blocks: Floats, vector: Floats, result: Floats) -> float:
    """Set `result` to each block times its part of `vector`; return their dot product."""
    total = 0.0
    for i in range(len(blocks)):
        for a in range(3):
            result[i, a] = 0.0
            for b in range(3):
                result[i, a] += blocks[i, a, b] * vector[i, b]
            total += result[i, a] * vector[i, a]
    return total


@_compiled
def _newton_step(
    problem: AnyProblem, stage: AnyStage, gradient: Floats, blocks: Floats, couplings: Floats
) -> Floats:
    count = len(blocks)
    inverse, residual = np.empty((count, 3, 3)), np.empty((count, 3))
    for i in range(count):
        free = (problem.free[i], problem.free[i], 1.0 * problem.rotation)
        for a in range(3):
            residual[i, a] = -free[a] * gradient[i, a]
            for b in range(3):
                blocks[i, a, b] *= free[a] * free[b]
            blocks[i, a, a] += DAMPING / (stage.radius**2 if a < 2 else 1.0)
        _invert(blocks[i], inverse[i])
    step, direction = np.zeros((count, 3)), np.zeros((count, 3))
    eased, applied, previous = np.empty((count, 3)), np.empty((count, 3)), 1.0
    for _ in range(LINEAR_ITERATIONS):
        remaining = _multiply(inverse, residual, eased)
        for i in range(count):
            for a in range(3):
                direction[i, a] = eased[i, a] + direction[i, a] * remaining / (previous + 1e-20)
        curvature = _multiply(blocks, direction, applied)
        for i in range(count):
            for m in range(couplings.shape[1]):
                for a in range(2):
                    for b in range(2):
                        force = couplings[i, m, a, b] * direction[problem.neighbours[i, m], b]
                        applied[i, a] -= problem.free[i] * force
                        curvature -= direction[i, a] * force
        stride, previous = remaining / (curvature + 1e-20), remaining
        for i in range(count):
            for a in range(3):
                step[i, a] += stride * direction[i, a]
                residual[i, a] -= stride * applied[i, a]
    return step


@_compiled
def solve(
    problem: AnyProblem, stage: AnyStage, positions: Floats, angles: Floats
) -> tuple[Floats, Floats]:
    """Return the (points, xy) positions and the angles after one phase's steps."""
    positions, angles = positions.copy(), angles.copy()
    for _ in range(stage.steps):
        gradient, blocks, couplings = linearise(problem, stage, positions, angles)
        step = _newton_step(problem, stage, gradient, blocks, couplings)
        for i in range(len(angles)):
            excess = max(1.0, np.sqrt(step[i, 0] ** 2 + step[i, 1] ** 2) / stage.trust_radius)
            positions[i, 0] += step[i, 0] / excess
            positions[i, 1] += step[i, 1] / excess
            angles[i] += min(max(step[i, 2], -MAX_TURN), MAX_TURN)
    return positions, angles
