"""Subvoxel refinement by descriptor registration."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from regpose.core.geometry import Flags, Floats
from regpose.imaging.preprocessing import WHITE, PreprocessedFrame
from regpose.registration.problem import DISPLACEMENT, Problem
from regpose.settings import Phase

if TYPE_CHECKING:
    from regpose.registration.registrar import Registrar

_PATCH = 4.0  # nucleus widths
_LEASH = 1.2  # likewise


@dataclass(frozen=True, eq=False)
class Refiner:
    """Registers descriptors to nuclei whose size along each axis is `widths` voxels."""

    widths: Floats  # of a nucleus, in voxels

    def templates(self, volume: Floats, positions: Floats, angles: Floats) -> Floats:
        """(neurons, samples) descriptors, turned with the body."""
        return self._registrar.templates(_image(volume), positions, angles)[0]

    def refine(
        self, volume: Floats, templates: Floats, positions: Floats, angles: Floats, free: Flags
    ) -> Floats:
        """Refine with no springs: the consensus has already enforced the arrangement."""
        count, ones = len(positions), np.ones(len(positions))
        problem = Problem(
            free=free.astype(float),
            pull=ones,
            neighbours=np.arange(count)[:, None],
            stiffness=np.zeros((count, 1)),
            rest=np.zeros((count, 1, 3)),
            axis_px=self.widths[0] / self.widths,
            peaks=positions,
            strength=ones,
            brightness=ones,
            peak_width=_LEASH * float(self.widths[0]),
            spring_form=DISPLACEMENT,
            rotation=False,
        )
        fit = self._registrar.register(_image(volume), problem, {0: templates}, positions, angles)
        return np.where(free[:, None], fit.positions, positions)

    @cached_property
    def _registrar(self) -> "Registrar":
        import torch  # slow to load, and not needed without images

        from regpose.registration.registrar import Registrar

        patch, axis_px = _PATCH * float(self.widths[0]), self.widths[0] / self.widths
        return Registrar(patch, [Phase(steps=2)], axis_px, torch.device("cpu"))


def _image(volume: Floats) -> PreprocessedFrame:
    """Normalise each volume's intensity separately, to cancel bleaching."""
    return PreprocessedFrame(volume * np.float32(WHITE / max(float(np.ptp(volume)), 1e-12)))
