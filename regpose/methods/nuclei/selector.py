"""The spot selector: a classifier from detector responses to the odds that a peak is a cell."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from regpose.core.geometry import Flags, Floats
from regpose.methods.nuclei.detectors import CLASSICAL

CHANNELS = (*CLASSICAL, "yours")
"""The last is the user's own detector, from -1 to 1, or 0 without one."""

_EVEN_ODDS = {2: 3.8, 3: 4.5}  # the signal-to-noise ratio at which half the peaks are noise
_SLOPE, _SLOPE_WITH_EXTERNAL, _EXTERNAL = 9.5, 3.0, 5.0
_PRIOR_STD = 3.0  # of the Gaussian prior around the default weights


@dataclass(frozen=True, eq=False)
class Selector:
    """A logistic model, with a weight for each of CHANNELS and then an offset."""

    weights: Floats

    @classmethod
    def untrained(cls, ndim: int, *, external: bool) -> Self:
        """Return the default weights. `external` means that the user gave detections too."""
        slope, weights = _SLOPE_WITH_EXTERNAL if external else _SLOPE, np.zeros(len(CHANNELS) + 1)
        weights[0], weights[-2:] = slope, (_EXTERNAL, -slope * np.arcsinh(_EVEN_ODDS[ndim]))
        return cls(weights)

    @property
    def dog_only(self) -> bool:
        """Whether the other classical detectors have no weight, as before training."""
        return not self.weights[1 : len(CLASSICAL)].any()

    def odds(self, channels: Floats) -> Floats:
        """Return the odds that each of the (peaks, CHANNELS) is a cell."""
        return np.exp((channels @ self.weights[:-1] + self.weights[-1]).clip(-12, 12))

    def trained(self, channels: Floats, labelled: Flags) -> Self:
        """Return a selector fitted to labelled and unlabelled peaks.

        People label only some cells, so an unlabelled peak is weighted by its prior probability of
        being noise.
        """
        inputs = np.column_stack([channels, np.ones(len(channels))])
        counts = np.where(labelled, 1, 1 / (1 + self.odds(channels)))
        sign = np.where(labelled, 1, -1)

        def cost(weights: Floats) -> tuple[float, Floats]:
            wrongness, stray = -sign * (inputs @ weights), (weights - self.weights) / _PRIOR_STD
            slope = stray / _PRIOR_STD - (counts * sign * expit(wrongness)) @ inputs
            return float(counts @ np.logaddexp(0, wrongness) + stray @ stray / 2), slope

        return type(self)(minimize(cost, self.weights, jac=True).x)

    def shares(self, channels: Floats) -> dict[str, float]:
        """Return each channel's share of the variation in the log odds, on these peaks."""
        sway = np.abs(self.weights[:-1]) * channels.std(0) if len(channels) else np.zeros(0)
        return {
            name: float(own / sway.sum())
            for name, own in zip(CHANNELS, sway, strict=False)
            if own > 0
        }
