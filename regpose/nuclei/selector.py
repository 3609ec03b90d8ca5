"""The identity-blind selector: from the detectors' answers to the odds that a peak is a cell."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from regpose.geometry import Flags, Floats
from regpose.nuclei.detectors import CLASSICAL

CHANNELS = (*CLASSICAL, "yours")
"""The last runs from -1 to 1 by what the user's own detector says, and is 0 without one."""

_EVEN_ODDS = {2: 3.8, 3: 4.5}  # the height, in units of the noise, that is as often noise as not
_SLOPE, _SLOPE_BESIDE_YOURS, _YOURS = 9.5, 3.0, 5.0
_DOUBT = 3.0  # how far a project's weights may be expected to stray from those


@dataclass(frozen=True, eq=False)
class Selector:
    """A logistic model, with a weight for each of CHANNELS and then an offset."""

    weights: Floats

    @classmethod
    def untaught(cls, ndim: int, *, yours: bool) -> Self:
        slope, weights = _SLOPE_BESIDE_YOURS if yours else _SLOPE, np.zeros(len(CHANNELS) + 1)
        weights[0], weights[-2:] = slope, (_YOURS, -slope * np.arcsinh(_EVEN_ODDS[ndim]))
        return cls(weights)

    def odds(self, channels: Floats) -> Floats:
        return np.exp((channels @ self.weights[:-1] + self.weights[-1]).clip(-12, 12))

    def taught(self, channels: Floats, labelled: Flags) -> Self:
        """Fitted to peaks that are, or are not, at a label.

        People label only some of the cells, so an unlabelled peak counts as noise only as far as
        it looks like noise already.
        """
        inputs = np.column_stack([channels, np.ones(len(channels))])
        counts = np.where(labelled, 1, 1 / (1 + self.odds(channels)))
        sign = np.where(labelled, 1, -1)

        def cost(weights: Floats) -> tuple[float, Floats]:
            wrongness, stray = -sign * (inputs @ weights), (weights - self.weights) / _DOUBT
            slope = stray / _DOUBT - (counts * sign * expit(wrongness)) @ inputs
            return float(counts @ np.logaddexp(0, wrongness) + stray @ stray / 2), slope

        return type(self)(minimize(cost, self.weights, jac=True).x)

    def shares(self, channels: Floats) -> dict[str, float]:
        """How much of the answer each channel gives, on these peaks."""
        sway = np.abs(self.weights[:-1]) * channels.std(0) if len(channels) else np.zeros(0)
        return {
            name: float(own / sway.sum())
            for name, own in zip(CHANNELS, sway, strict=False)
            if own > 0
        }
