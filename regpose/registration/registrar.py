"""Registration as the tracker calls it: NumPy in and out, with the solver that suits the device."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from regpose.core.geometry import Floats
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.registration import solver, terms
from regpose.registration.descriptors import foveated_grid
from regpose.registration.problem import AnyProblem, AnyStage, Stage, Templates
from regpose.settings import Phase

_TRUST_SHARE = 0.4  # of a descriptor's radius, beyond which its slope says little
_NO_TEMPLATES = np.empty((0, 0))


class Fit(NamedTuple):
    """Registered points, with their descriptors' correlation and the intensity under them."""

    positions: Floats
    angles: Floats
    correlation: Floats  # with the finest templates
    brightness: Floats


class Registrar:
    """Describes points with patches `patch_px` wide, and registers them to other frames."""

    def __init__(
        self,
        patch_px: float,
        phases: Sequence[Phase],
        axis_px: Floats,
        device: torch.device,
        *,
        compiled: bool = True,
    ) -> None:
        self.phases, self._device, ndim = tuple(phases), device, len(axis_px)
        self.finest = min(self.phases, key=lambda phase: phase.level)
        self._compiled = compiled and ndim == 2 and device.type == "cpu"
        self._grids = {
            level: foveated_grid(patch_px, ndim, level, axis_px[-1])
            for level in {phase.level for phase in phases}
        }
        self._zooms = {level: (grid.zoom, grid.radius) for level, grid in self._grids.items()}

    def templates(self, image: PreprocessedFrame, positions: Floats, angles: Floats) -> Templates:
        """Return the points' (points, samples) descriptors for each level that a phase uses."""
        phases = {phase.level: phase for phase in self.phases}
        return {
            level: self._describe(self._stage(image, phase), positions, angles)[0]
            for level, phase in phases.items()
        }

    def brightness(self, image: PreprocessedFrame, positions: Floats) -> Floats:
        """Return the image's intensity at each of the (points, ndim) positions."""
        stage = self._stage(image, self.finest)
        return self._describe(stage, positions, np.zeros(len(positions)))[1]

    def register(
        self,
        image: PreprocessedFrame,
        problem: AnyProblem,
        templates: Templates,
        positions: Floats,
        angles: Floats,
    ) -> Fit:
        """Run the phases from the given start."""
        stages = [self._stage(image, phase, templates[phase.level]) for phase in self.phases]
        positions, angles = self._solve(problem, stages, positions, angles)
        found, brightness = self._describe(self._stage(image, self.finest), positions, angles)
        return Fit(positions, angles, (found * templates[self.finest.level]).sum(1), brightness)

    def _stage(
        self, image: PreprocessedFrame, phase: Phase, templates: Floats = _NO_TEMPLATES
    ) -> AnyStage:
        grid, (zoom, radius) = self._grids[phase.level], self._zooms[phase.level]
        return Stage(
            image.level(grid.level),
            grid.offsets,
            grid.weights,
            zoom,
            radius,
            templates,
            phase.descriptors,
            phase.springs,
            phase.detections,
            phase.intensity,
            phase.steps,
            _TRUST_SHARE * radius,
        )

    def _solve(
        self, problem: AnyProblem, stages: list[AnyStage], positions: Floats, angles: Floats
    ) -> tuple[Floats, Floats]:
        if self._compiled:
            from regpose.registration import compiled

            for stage in stages:
                positions, angles = compiled.solve(problem, stage, positions, angles)
            return positions, angles
        there, points, turns = map(self._to_device, (problem, positions, angles))
        for stage in stages:
            points, turns = solver.solve(there, self._to_device(stage), points, turns)
        return _to_host(points), _to_host(turns)

    def _describe(
        self, stage: AnyStage, positions: Floats, angles: Floats
    ) -> tuple[Floats, Floats]:
        if self._compiled:
            from regpose.registration import compiled

            return compiled.describe(stage, positions, angles)
        there, points, turns = map(self._to_device, (stage, positions, angles))
        descriptors, _ = terms.describe(there, points, turns)
        return _to_host(descriptors), _to_host(terms.sample(there.image, points * there.zoom)[0])

    def _to_device(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return type(value)(*map(self._to_device, value))
        if not isinstance(value, np.ndarray):
            return value
        # Apple's GPUs have no float64.
        array = value.astype(np.float32) if value.dtype == np.float64 else value
        return torch.from_numpy(array if array.flags.writeable else array.copy()).to(self._device)


def _to_host(tensor: torch.Tensor) -> Floats:
    return tensor.cpu().numpy().astype(np.float64)
