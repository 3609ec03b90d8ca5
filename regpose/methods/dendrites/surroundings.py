"""The image around a soma on its traced frame, which tells it from a brighter neighbour."""

from dataclasses import dataclass

import cv2
import numpy as np

from regpose.core.frames import Image
from regpose.core.geometry import Complexes, Floats

_REACH, _FINE, _COARSE = 8.0, 0.4, 2.0  # in the soma's radii


@dataclass(frozen=True, eq=False)
class Correlation:
    """The correlation with the traced frame, for each whole-pixel shift of the soma."""

    values: Floats

    @property
    def best_shift(self) -> complex:
        """The shift with the highest correlation, as x + iy in pixels."""
        y, x = np.array(np.unravel_index(self.values.argmax(), self.values.shape))
        return complex(x, y) - len(self.values) // 2 * (1 + 1j)

    def at(self, shifts: Complexes) -> Floats:
        """Return the correlation at these shifts."""
        last = len(self.values) - 1
        y, x = (np.round([shifts.imag, shifts.real]).astype(int) + last // 2).clip(0, last)
        return self.values[y, x]


class Surroundings:
    """A band-passed template of the region around a soma."""

    def __init__(self, image: Image, centre: complex, radius: float) -> None:
        self._radius = radius
        self._traced = self._detail(image, centre, 0)

    def correlation(self, image: Image, near: complex, reach: float) -> Correlation:
        """Match the template within `reach` pixels of the position `near`."""
        around = self._detail(image, near, round(reach))
        values = cv2.matchTemplate(around, self._traced, cv2.TM_CCOEFF_NORMED)
        return Correlation(np.asarray(values, np.float32))

    def _detail(self, image: Image, centre: complex, margin: int) -> Image:
        """Band-passed and compressed, so that the pattern counts and not its brightest part."""
        side = 2 * (round(_REACH * self._radius) + margin) + 1
        whole = np.asarray(image, np.float32)
        part = cv2.getRectSubPix(whole, (side, side), (centre.real, centre.imag))
        fine, coarse = (cv2.GaussianBlur(part, (0, 0), w * self._radius) for w in (_FINE, _COARSE))
        return np.sign(fine - coarse) * np.sqrt(np.abs(fine - coarse))
