"""A signal's change from its baseline."""

import warnings
from dataclasses import dataclass

import numpy as np

from regpose.imaging.geometry import Flags, Floats


@dataclass(frozen=True, eq=False)
class Signal:
    values: Floats  # (frames, traces), NaN where there is none
    noise: Floats  # the standard error of each

    def over(self, reference: "Signal") -> "Signal":
        """The ratio, wherever the reference stands above its noise."""
        steady = np.where(reference.values > reference.noise, reference.values, np.nan)
        return Signal(self.values / steady, self.noise / steady)

    def fold_change(self) -> Floats:
        """Over the first frame that has a value."""
        first = np.isfinite(self.values).argmax(0)
        return 1 + self._change_from(self.values[first, np.arange(len(first))])

    def relative_change(self, percentile: float) -> Floats:
        """ΔF/F₀, where F₀ is that percentile of each trace."""
        return self._change_from(percentiles(self.values, percentile))

    def is_faint(self, percentile: float) -> Flags:
        """(traces,): whether the baseline is lost in the noise."""
        return percentiles(self.values, percentile) <= percentiles(self.noise, 50)

    def _change_from(self, baseline: Floats) -> Floats:
        """A baseline near 0 would blow a trace up, and one below 0 would turn it upside down.

        So the change is divided by the noise at least, and is then a lower bound.
        """
        unit = np.fmax(baseline, percentiles(self.noise, 50))
        return (self.values - baseline) / np.where(unit > 0, unit, np.nan)


def percentiles(values: Floats, percentile: float) -> Floats:
    """Of each trace's values; NaN for one that has none."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanpercentile(values, percentile, axis=0)
