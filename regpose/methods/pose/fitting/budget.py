"""How much work a fit does. It is counted in pixels, so that any animal takes about as long."""

from dataclasses import dataclass

import numpy as np

from regpose.methods.pose.parameters import TrainingParameters
from regpose.settings import Settings

_USUAL_STEPS, _USUAL_LABELS = 500, 10


@dataclass(frozen=True)
class Budget:
    """The size of a fit. `effort` multiplies the usual numbers of steps and examples."""

    full: bool
    body_px: float
    """The animal's length in the selector's view."""
    effort: float
    """1 for ten labels and the default `training_steps`."""
    growth: float
    """The part of the effort that is due to having more labels."""

    @classmethod
    def of(
        cls,
        settings: Settings,
        parameters: TrainingParameters,
        poses: float,
        *,
        full: bool,
        crowd: bool,
        spare_px: float = 0,
    ) -> "Budget":
        """Return the budget for this many different labelled poses.

        `spare_px` is the length of an animal whose detail there is time to use.
        """
        most = (parameters.most_growth_in_crowd if crowd else parameters.most_growth) if full else 1
        growth = float(np.clip((poses / _USUAL_LABELS) ** 0.55, 1, most))
        body_px = min(max(spare_px, parameters.body_px), parameters.body_px_if_large)
        body_px = parameters.body_px_in_crowd if crowd else body_px
        body_px = body_px if full else parameters.body_px_if_fast
        return cls(full, body_px, growth * settings.training_steps / _USUAL_STEPS, growth)

    def steps(self, usual: float) -> int:
        """Return the number of training steps for a stage that usually takes this many."""
        return max(3, round(usual * self.effort))

    def examples(self, area: int) -> int:
        """Return how many augmented views of this many pixels the selector trains on."""
        usual = min(180, 8e6 / area) if self.full else min(300, 6e6 / area)
        return max(8, round(usual * self.effort))

    def batch_size(self, area: int) -> int:
        """Return how many views of this many pixels make one batch."""
        return int(np.clip(round((240_000 if self.full else 140_000) / area), 3, 8))

    def unlabelled(self, area: int, *, for_student: bool) -> int:
        """Return how many unlabelled animals get pseudo-labels. Each costs two views."""
        usual = min(200, 8e6 / area) if for_student else min(64, 2.8e6 / area)
        return round(usual * self.effort / self.growth) if self.full else 0
