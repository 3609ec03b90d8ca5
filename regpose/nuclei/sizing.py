"""How wide the spots are: the standard deviation of a Gaussian along each axis, in pixels."""

from collections.abc import Sequence

import numpy as np

from regpose.frames import Image
from regpose.geometry import Floats
from regpose.nuclei.filters import whole
from regpose.nuclei.peaks import Relief

FULL_WIDTH = 2.355  # at half the height, in standard deviations
NARROWEST = np.array([0.9, 0.9, 0.6])  # Slices are often thicker than a spot.

_WIDEST = 20.0
_CLEAR = 5.0  # times the noise
_MOST_POINTS = 1000


def width_at(examples: Sequence[tuple[Image, Floats]]) -> Floats:
    """From the mean profile through the (points, ndim) of each picture."""
    ndim, line = examples[0][1].shape[1], np.arange(-6 * _WIDEST, 6 * _WIDEST + 0.1, 0.5)
    layers = [(whole(image), points[:_MOST_POINTS]) for image, points in examples]
    widths = []
    for axis, direction in enumerate(np.eye(ndim)):
        profiles = [layer.around(points, line[:, None] * direction) for layer, points in layers]
        widest = min(_WIDEST, examples[0][0].shape[-1 - axis] / 8)
        profile = np.concatenate(profiles).mean(0)
        widths.append(_width_of(line, profile, NARROWEST[axis], widest))
    return np.array(widths)


def width_of_clear_spots(images: Sequence[Image], voxel: Floats) -> Floats | None:
    """Without labels: from the peaks of the scale that shows most. None if no scale shows any."""
    best, examples = 0.0, []
    for width in 1.2 * 1.6 ** np.arange(6):
        if width > min(images[0].shape[-2:]) / 12:
            break
        sigma = np.maximum(width * voxel[0] / voxel, NARROWEST[: len(voxel)])
        peaks = [Relief(image, sigma).peaks() for image in images]
        score = sum(np.log(each.height / _CLEAR).clip(0).sum() for each in peaks)
        if score > best:
            clear = [each.points[each.height > _CLEAR] for each in peaks]
            best, examples = score, list(zip(images, clear, strict=True))
    return width_at(examples) if examples else None


def _width_of(line: Floats, profile: Floats, narrowest: float, widest: float) -> float:
    """The first scale at which a Mexican hat answers well. Later ones are the tissue's glow."""
    widths = np.geomspace(narrowest, max(widest, narrowest), 60)
    # The hat that best answers a Gaussian is √2 times as wide.
    squared = (line / widths[:, None]) ** 2 / 2
    hats = (1 - squared) * np.exp(-squared / 2)
    answers = hats @ (profile - profile.mean()) / widths
    falls = np.append(answers[1:] < answers[:-1], True)
    good = falls & (answers >= min(answers.max() / 3, answers.max()))
    return float(widths[good.argmax()])
