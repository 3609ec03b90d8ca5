"""How a neuron looks on its traced frame. Every scale of the model comes from here."""

from dataclasses import dataclass

import numpy as np

from regpose.dendrites.controls import Controls
from regpose.dendrites.ridges import Ridges
from regpose.dendrites.sighting import crests, lit_chance
from regpose.frames import Image
from regpose.geometry import Complexes
from regpose.trees import Tree

_SIGMAS = (1.4, 1.8, 2.3, 3.0, 4.0, 5.2)
_SPACING = 3.2  # in sigmas
_CLEANEST = 20  # A picture with less noise than this share of a ridge has other faults.


@dataclass(frozen=True)
class Looks:
    sigma: float
    """The width of the Gaussian that answers best to the dendrites."""
    least_noise: float
    lit_share: float
    """How much of the trace lies on a bright line."""

    @property
    def spacing(self) -> float:
        return _SPACING * self.sigma


def measure_looks(image: Image, tree: Tree, nodes: Complexes) -> Looks:
    controls = Controls.along(tree, nodes, _SPACING * _SIGMAS[0])
    points, answers = controls.traced, []
    for sigma in _SIGMAS:
        ridges = Ridges(image, points, 10 * sigma, sigma)
        _, heights = crests(ridges, points, controls.tangents(points), sigma)
        height = float(np.percentile(heights, 60)) * ridges.noise
        looks = Looks(sigma, height / _CLEANEST, float(lit_chance(controls, heights).mean()))
        # With Lindeberg's power of 1.5, the answer to a line peaks at that line's own width.
        answers.append((height * sigma**1.5, looks))
        if answers[-1][0] < answers[0][0]:
            break
    return max(answers, key=lambda answer: answer[0])[1]
