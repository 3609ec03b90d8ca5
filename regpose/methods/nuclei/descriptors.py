"""Foveated descriptors of a cell's surroundings, matched by correlation from frame to frame."""

import numpy as np

from regpose.core.geometry import Floats
from regpose.methods.nuclei.filters import lattice
from regpose.methods.nuclei.peaks import DoGResponse

_CONTRAST_FLOOR = 0.05  # grey levels
_LEAST_MISFIT = 0.02


class Descriptors:
    """The descriptors of one pyramid level at the parent frame's points, in spot widths."""

    def __init__(self, parent: DoGResponse, points: Floats, level: int) -> None:
        ndim, self._level, self._sigma = points.shape[1], level, parent.sigma
        reach = 3 if ndim == 2 else 2
        grid = lattice(reach, ndim)
        grid = grid[(grid**2).sum(1) <= reach**2 + 1]
        fovea = np.exp(-(grid**2).sum(1) / reach**2)
        self._fovea = (fovea / fovea.sum()).astype(np.float32)
        self.step = 2.0**level
        self._offsets = grid * self.step
        self._template, contrast = self._normalise(self._samples(parent, points))
        nudges = np.eye(ndim) * self.step / 2
        slopes = np.stack(
            [self._samples(parent, points + n) - self._samples(parent, points - n) for n in nudges],
            1,
        ) / (contrast[..., None] * self.step)
        slopes -= (slopes @ self._fovea)[..., None]
        # Project out changes of contrast, which are not motion.
        along = slopes @ (self._template * self._fovea)[..., None]
        slopes -= along * self._template[:, None]
        self._weighted_slopes = slopes * self._fovea
        self._sharpness = (self._weighted_slopes @ slopes.transpose(0, 2, 1)).astype(float)
        self.correlation = 1.0
        """The median correlation at the last step."""

    def match(self, frame: DoGResponse, points: Floats, warps: Floats) -> tuple[Floats, Floats]:
        """Take one Gauss-Newton step. Return each point's move and its (ndim, ndim) precision."""
        found, _ = self._normalise(self._samples(frame, points, warps))
        difference = self._template - found
        misfit = difference**2 @ self._fovea
        pull = (self._weighted_slopes @ difference[..., None]).astype(float)
        damping = 0.02 / self.step**2 * np.eye(points.shape[1])
        moves = (warps @ np.linalg.solve(self._sharpness + damping, pull))[..., 0]
        moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True) / self.step, 1)
        self.correlation = 1 - float(np.median(misfit)) / 2
        typical = np.median(misfit) + _LEAST_MISFIT
        trust = 2 * typical / (misfit + typical)
        return moves, self._sharpness * (trust * self.step**2)[:, None, None]

    def _samples(self, dog: DoGResponse, points: Floats, warps: Floats | None = None) -> Floats:
        scale = np.diag(self._sigma)
        maps = (
            np.broadcast_to(scale, (len(points), *scale.shape)) if warps is None else scale @ warps
        )
        return dog.level(self._level).around(points * self._sigma, self._offsets, maps)

    def _normalise(self, samples: Floats) -> tuple[Floats, Floats]:
        centred = samples - (samples @ self._fovea)[:, None]
        contrast = np.sqrt(centred**2 @ self._fovea + _CONTRAST_FLOOR**2)[:, None]
        return centred / contrast, contrast
