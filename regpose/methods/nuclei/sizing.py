"""Estimating spot size: the standard deviation of a Gaussian along each axis, in pixels."""

from collections.abc import Iterable, Sequence

import numpy as np

from regpose.core.frames import Image
from regpose.core.geometry import Flags, Floats
from regpose.methods.nuclei.filters import whole
from regpose.methods.nuclei.peaks import DoGResponse

NARROWEST = np.array([0.9, 0.9, 0.6])  # Slices are often thicker than a spot.

WIDEST = 20.0
_CLEAR = 5.0  # times the noise
_WIDER = 2.5
_FEWEST_POINTS, _ENOUGH_POINTS, _MOST_POINTS = 10, 50, 1000
_TRIED = 1.2 * 1.6 ** np.arange(6)


def width_at(examples: Sequence[tuple[Image, Floats]]) -> Floats:
    """Estimate the width from the mean profile through the (points, ndim) of each image."""
    ndim, line = examples[0][1].shape[1], np.arange(-6 * WIDEST, 6 * WIDEST + 0.1, 0.5)
    layers = [(whole(image), points[:_MOST_POINTS]) for image, points in examples]
    widths = []
    for axis, direction in enumerate(np.eye(ndim)):
        profiles = [layer.around(points, line[:, None] * direction) for layer, points in layers]
        widest = min(WIDEST, examples[0][0].shape[-1 - axis] / 8)
        widths.append(_width_of(line, np.concatenate(profiles), NARROWEST[axis], widest))
    return np.array(widths)


def width_of_clear_spots(images: Iterable[Image], voxel: Floats) -> Floats | None:
    """Estimate the width with no labels, at the first scale with many clear peaks; else None.

    Two images are read, and more only while too few spots have been seen.
    """
    seen: list[Image] = []
    examples: list[list[Floats]] = [[] for _ in _TRIED]
    scores, counts = np.zeros((2, len(_TRIED)))
    for image in images:
        seen.append(image)
        for scale in np.flatnonzero(max(_TRIED[0], min(image.shape[-2:]) / 12) >= _TRIED):
            sigma = np.maximum(_TRIED[scale] * voxel[0] / voxel, NARROWEST[: len(voxel)])
            points, heights = _clear_spots(image, sigma)
            examples[scale].append(points)
            scores[scale] += np.log(heights / _CLEAR).sum()
            counts[scale] += len(points)
        if len(seen) >= 2 and counts.max() >= _ENOUGH_POINTS:
            break
    if not scores.any():
        return None
    chosen = _first_maximum(scores, scores >= scores.max() / 4)
    return width_at(list(zip(seen, examples[chosen], strict=True)))


def _clear_spots(image: Image, sigma: Floats) -> tuple[Floats, Floats]:
    """Peaks and their heights, without those of the glow, which a wider filter answers better."""
    own, wider = DoGResponse(image, sigma), DoGResponse(image, _WIDER * sigma)
    peaks = own.peaks()
    compact = own.response.at(peaks.points) > wider.response.at(peaks.points)
    clear = compact & (peaks.height > _CLEAR)
    return peaks.points[clear], peaks.height[clear]


def _width_of(line: Floats, profiles: Floats, narrowest: float, widest: float) -> float:
    """Return the first scale with a strong Mexican-hat response."""
    widths = np.geomspace(narrowest, max(widest, narrowest), 60)
    # The hat that best matches a Gaussian is √2 times as wide.
    squared = (line / widths[:, None]) ** 2 / 2
    hats = (1 - squared) * np.exp(-squared / 2) / widths[:, None]
    each = (profiles - profiles.mean(1, keepdims=True)) @ hats.T
    answers = each.mean(0)
    certain = (answers * len(each) ** 0.5 > _CLEAR * each.std(0)) & (len(each) >= _FEWEST_POINTS)
    strong = answers >= min(answers.max() / 3, answers.max())
    return float(widths[_first_maximum(answers, certain | strong)])


def _first_maximum(values: Floats, eligible: Flags) -> int:
    """Return the first eligible local maximum over scale. Later ones come from background glow."""
    return int((np.append(values[1:] < values[:-1], True) & eligible).argmax())
