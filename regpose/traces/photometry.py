"""Mean intensity around points in one frame, and the local background."""

from dataclasses import dataclass

import numba
import numpy as np

from regpose.core.frames import Image
from regpose.core.geometry import Floats, Indices

_MARGIN, _SHELL = 1.5, 2.5  # radii: a cell's own glow ends at the first, its background at the last
_THINNEST_SHELL = 2.0  # pixels
_OUTLYING, _CLIPPINGS = 3.0, 3  # standard deviations above the background; rounds
_FEWEST_IN_SHELL = 6
_NOBODY = -1


@dataclass(frozen=True, eq=False)
class Light:
    """Each is (..., regions, channels), and NaN for a region with no voxel."""

    mean: Floats
    background: Floats
    """NaN also where no region in the frame has a free shell around it."""
    noise: Floats
    """The standard error of `mean`, were the region as noisy as its background."""
    voxels: Floats
    """How many were averaged. One on the region's surface counts in part."""


def light_around(
    image: Image, points: Floats, regions: Indices, count: int, radius: float, voxel: Floats
) -> Light:
    """Measure `count` regions of a ([z,] y, x, channels) frame.

    A region is the spheres around its points: `regions` says whose each of the (points, x y [z])
    is. A voxel within reach of several points goes to the nearest. `radius` is in the unit of
    `voxel`, the size of a voxel along x, y and perhaps z.
    """
    known = np.isfinite(points).all(1)
    centres, steps = np.zeros((known.sum(), 3)), np.full(3, float(voxel[0]))
    centres[:, : len(voxel)], steps[: len(voxel)] = points[known], voxel
    sides = np.array((*image.shape[-2::-1], 1)[:3])
    pixels = np.ascontiguousarray(image, np.float32).reshape(-1, image.shape[-1])
    owners = _nearest_points(centres, float(radius), steps, sides)
    totals = np.zeros((count, 5, pixels.shape[1]))
    np.add.at(totals, regions[known], _sums(pixels, owners, centres, float(radius), steps, sides))

    voxels, light, shell_voxels, shell_light, shell_squares = totals.swapaxes(0, 1)
    # A crowded cell has no free shell, so it uses the pooled background.
    crowded = shell_voxels < _FEWEST_IN_SHELL
    for total in (shell_voxels, shell_light, shell_squares):
        total[:] = np.where(crowded, total.sum(0), total)
    with np.errstate(invalid="ignore", divide="ignore"):
        voxels = np.where(voxels > 0, voxels, np.nan)
        background = shell_light / shell_voxels + 0 * voxels
        variance = (shell_squares / shell_voxels - background**2).clip(min=0)
        return Light(light / voxels, background, np.sqrt(variance / voxels), voxels)


@numba.njit(cache=True, nogil=True)
def _nearest_points(centres: Floats, radius: float, steps: Floats, sides: Indices) -> Indices:
    """Each voxel's point, if it lies in the sphere or the margin of any."""
    owners = np.full(sides.prod(), _NOBODY, np.int32)
    nearest = np.empty(len(owners), np.float32)
    reach = max(_MARGIN * radius, radius + steps.max() / 2)
    for point in range(len(centres)):
        voxels, distances, shares = _around(centres[point], radius, reach, steps, sides)
        for n, voxel in enumerate(voxels):
            near = shares[n] > 0 or distances[n] <= _MARGIN * radius
            if near and (owners[voxel] == _NOBODY or distances[n] < nearest[voxel]):
                owners[voxel], nearest[voxel] = point, distances[n]
    return owners


@numba.njit(cache=True, nogil=True)
def _sums(
    pixels: Floats, owners: Indices, centres: Floats, radius: float, steps: Floats, sides: Indices
) -> Floats:
    """(points, 5, channels): the sphere's voxels and light; the shell's, and its squares."""
    sums = np.zeros((len(centres), 5, pixels.shape[1]))
    reach = max(_SHELL * radius, _MARGIN * radius + _THINNEST_SHELL * steps[0])
    reach = max(reach, radius + steps.max() / 2)
    for point in range(len(centres)):
        voxels, _, shares = _around(centres[point], radius, reach, steps, sides)
        for channel in range(pixels.shape[1]):
            shell, count = np.empty(len(voxels)), 0
            for n, voxel in enumerate(voxels):
                value = pixels[voxel, channel]
                if not np.isfinite(value):
                    continue
                if owners[voxel] == point:
                    sums[point, 0, channel] += shares[n]
                    sums[point, 1, channel] += shares[n] * value
                elif owners[voxel] == _NOBODY:
                    shell[count] = value
                    count += 1
            sums[point, 2, channel], sums[point, 3, channel], sums[point, 4, channel] = (
                _sum_without_outliers(shell[:count])
            )
    return sums


@numba.njit(cache=True, nogil=True)
def _sum_without_outliers(values: Floats) -> tuple[float, float, float]:
    """Count, sum and sum of squares, without bright outliers such as an untracked cell.

    A median would do that too, but it moves in whole photons.
    """
    count, total, squares, ceiling = 0.0, 0.0, 0.0, np.inf
    for _ in range(_CLIPPINGS + 1):
        count, total, squares = 0.0, 0.0, 0.0
        for value in values:
            if value <= ceiling:
                count, total, squares = count + 1, total + value, squares + value**2
        if count * squares <= total**2:
            break
        ceiling = (total + _OUTLYING * np.sqrt(count * squares - total**2)) / count
    return count, total, squares


@numba.njit(cache=True, nogil=True)
def _around(
    centre: Floats, radius: float, reach: float, steps: Floats, sides: Indices
) -> tuple[Indices, Floats, Floats]:
    """The voxels within `reach`: their flat indices, distances, and shares inside the sphere.

    With whole voxels alone, a trace would flicker as its cell slides across the grid.
    """
    low, high, room = np.zeros(3, np.int64), np.zeros(3, np.int64), 1
    for axis in range(3):
        span, side = reach / steps[axis], sides[axis]
        low[axis] = min(max(np.ceil(centre[axis] - span), 0), side)
        high[axis] = min(max(np.floor(centre[axis] + span) + 1, 0), side)
        room *= high[axis] - low[axis]
    voxels, distances, shares = np.empty(room, np.int64), np.empty(room), np.empty(room)
    count = 0
    for z in range(low[2], high[2]):
        for y in range(low[1], high[1]):
            dy, dz = (y - centre[1]) * steps[1], (z - centre[2]) * steps[2]
            for x in range(low[0], high[0]):
                dx = (x - centre[0]) * steps[0]
                distance, share = np.sqrt(dx**2 + dy**2 + dz**2), 1.0
                if distance > reach:
                    continue
                # The voxel's thickness along the radius, times the distance.
                depth = np.sqrt((dx * steps[0]) ** 2 + (dy * steps[1]) ** 2 + (dz * steps[2]) ** 2)
                if depth:
                    share = min(max(0.5 + (radius - distance) * distance / depth, 0), 1)
                voxels[count] = (z * sides[1] + y) * sides[0] + x
                distances[count], shares[count] = distance, share
                count += 1
    return voxels[:count], distances[:count], shares[:count]
