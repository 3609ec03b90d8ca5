"""A neuron's appearance on its reference frame, which sets every scale of the model."""

from dataclasses import dataclass

import numpy as np

from regpose.core.frames import Image
from regpose.core.geometry import Complexes
from regpose.core.trees import Tree
from regpose.methods.dendrites.controls import Controls
from regpose.methods.dendrites.measurements import crests, ridge_probability
from regpose.methods.dendrites.ridges import Ridges

_SIGMAS = (1.4, 1.8, 2.3, 3.0, 4.0, 5.2)
_SPACING = 3.2  # in sigmas
_CLEANEST = 20  # Floor on the noise, as a share of a ridge's height.


@dataclass(frozen=True)
class TreeAppearance:
    """A neuron's ridge width in pixels, its noise floor, and the share that is bright."""

    sigma: float
    """The Gaussian scale, in pixels, with the strongest ridge response."""
    least_noise: float
    lit_share: float
    """The share of the reconstruction that lies on a bright ridge."""

    @property
    def spacing(self) -> float:
        """The distance between control points, in pixels."""
        return _SPACING * self.sigma


def measure_appearance(image: Image, tree: Tree, nodes: Complexes) -> TreeAppearance:
    """Measure a neuron on its traced frame, at the scale where its ridges are strongest."""
    controls = Controls.along(tree, nodes, _SPACING * _SIGMAS[0])
    points, answers = controls.traced, []
    for sigma in _SIGMAS:
        ridges = Ridges(image, points, 10 * sigma, sigma)
        _, heights = crests(ridges, points, controls.tangents(points), sigma)
        height = float(np.percentile(heights, 60)) * ridges.noise
        appearance = TreeAppearance(
            sigma, height / _CLEANEST, float(ridge_probability(controls, heights).mean())
        )
        # With Lindeberg's power of 1.5, the response to a line peaks at that line's width.
        answers.append((height * sigma**1.5, appearance))
        if answers[-1][0] < answers[0][0]:
            break
    return max(answers, key=lambda answer: answer[0])[1]
