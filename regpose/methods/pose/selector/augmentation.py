"""Training examples: each reference seen again and again, bent, turned and relit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from regpose.imaging.geometry import Flags, as_complex
from regpose.methods.pose.body import Body
from regpose.methods.pose.references import Reference
from regpose.methods.pose.selector.views import Framing, Places, View

_TURN_FREE, _TURN_FIXED = np.radians(20), np.radians(10)
_ZOOM, _SKEW = 0.14, 0.06
_SHIFT, _BEND = 0.03, 0.025  # of the body's size
_CURL = 0.5  # how far the ends of a free animal curl to one side, in a parabola
_EMPTY_SHARE, _COVERED_SHARE, _SPLICED_SHARE = 0.07, 0.08, 0.4


@dataclass(frozen=True, eq=False)
class Example:
    image: NDArray[np.float32]
    points: Places  # (keypoints,) in the image's pixels; NaN where not to be seen
    known: Flags  # (keypoints,) false where nobody said whether it is to be seen


@dataclass(frozen=True, eq=False)
class Augmenter:
    """Makes examples for the selector that finds keypoints in a view of one animal."""

    body: Body
    framing: Framing
    size: tuple[int, int]  # every example's width and height
    rng: np.random.Generator

    def example(self, reference: Reference, others: Sequence[Reference]) -> Example:
        """`others` are references that may lend parts of themselves."""
        draw = self.rng.random()
        empty = None if self.body.fixed else self._empty(reference)
        if empty is not None and draw < _EMPTY_SHARE:
            return self._relit(empty)
        example = self._bent(reference)
        if empty is not None and draw < _EMPTY_SHARE + _COVERED_SHARE:
            example = self._spliced(example, empty, self._any_line())
        elif self.body.mirror.size and self.rng.random() < _SPLICED_SHARE:
            # One side of one pose with the other side of another is a pose not yet seen.
            other = self._bent(others[int(self.rng.integers(len(others)))])
            example = self._spliced(example, other, (complex(*self.size) / 2, 1j))
        return self._relit(example)

    def _view(self, reference: Reference) -> View:
        rotation, translation = map(complex, self.body.place(reference.pose))
        view = self.framing.view(reference.image, rotation, translation)
        return replace(view, width=self.size[0], height=self.size[1])

    def _bent(self, reference: Reference) -> Example:
        rng, body = self.rng, self.body
        reach = _TURN_FIXED if body.fixed else _TURN_FREE if body.turns else np.pi
        factor = np.exp(complex(rng.uniform(-_ZOOM, _ZOOM), rng.uniform(-reach, reach)))
        mirrored = bool(body.mirror.size) and rng.random() < 0.5
        view = self._view(reference).changed(factor, mirrored=mirrored)
        body_px, pixels = body.size * self.framing.scale, view.pixels()
        knots = rng.normal(0, _BEND, (5, 5, 2)) + rng.normal(0, _SHIFT, 2)
        bend = as_complex(
            np.asarray(cv2.resize(knots * body_px, self.size, interpolation=cv2.INTER_CUBIC), float)
        )
        bent = (
            pixels + bend + (pixels - view.middle).conj() * complex(*rng.uniform(-_SKEW, _SKEW, 2))
        )
        if body.turns:
            along = (pixels - view.middle).real / body_px
            bent += 1j * body_px * rng.triangular(-_CURL, 0, _CURL) * (along**2 - 0.1)
        order = body.mirror if mirrored else slice(None)
        points = _where_in(bent, view.from_image(as_complex(reference.pose[order])))
        known = np.isfinite(reference.pose[:, 0]) | reference.hidden
        return Example(view.cut(reference.image, view.to_image(bent)), points, known[order])

    def _empty(self, reference: Reference) -> Example | None:
        """A view that has no animal in its middle, if one is found."""
        left, top, width, height = reference.image.box
        centre = complex(left + width * self.rng.random(), top + height * self.rng.random())
        animals = as_complex(np.concatenate([reference.pose[None], reference.others]))
        if not reference.complete or np.nanmin(np.abs(animals - centre)) < 0.6 * self.body.size:
            return None
        view = self._view(reference).changed(np.exp(2j * np.pi * self.rng.random()))
        count = len(reference.pose)
        image = replace(view, centre=centre).cut(reference.image)
        return Example(image, np.full(count, complex(np.nan, np.nan)), np.ones(count, bool))

    def _any_line(self) -> tuple[complex, complex]:
        """A place on a line that cuts off less than half of the view, and the way to that part."""
        outward = np.exp(2j * np.pi * self.rng.random())
        distance = self.rng.uniform(0, 0.4) * self.body.size * self.framing.scale
        return complex(*self.size) / 2 + distance * outward, outward

    def _spliced(self, near: Example, far: Example, line: tuple[complex, complex]) -> Example:
        def beyond(places: Places) -> NDArray[np.floating]:
            return ((places - line[0]) * line[1].conjugate()).real

        pixels = np.arange(self.size[0]) + 1j * np.arange(self.size[1])[:, None]
        share = (beyond(pixels) / 6 + 0.5).clip(0, 1).astype(np.float32)
        in_near, in_far = beyond(near.points) < 0, beyond(far.points) > 0
        points = np.where(in_near, near.points, np.where(in_far, far.points, np.nan))
        known = (in_near ^ in_far) | (near.known & far.known & np.isnan(far.points) & ~in_near)
        return Example(near.image + share * (far.image - near.image), points, known)

    def _relit(self, example: Example) -> Example:
        return replace(example, image=relit(example.image, self.rng))


def relit(image: NDArray[np.float32], rng: np.random.Generator) -> NDArray[np.float32]:
    """The image under other light, focus and noise."""
    gamma, gain = np.exp(rng.uniform(-0.35, 0.35)), np.exp(rng.uniform(-0.25, 0.25))
    image = np.float32(gain) * image.clip(min=0) ** np.float32(gamma)
    if rng.random() < 0.3:
        image = np.asarray(cv2.GaussianBlur(image, (0, 0), rng.uniform(0.4, 1.1)), np.float32)
    return image + rng.standard_normal(image.shape, np.float32) * np.float32(rng.uniform(0, 0.012))


def _where_in(field: Places, targets: Places) -> Places:
    """The pixels, to a fraction, at which a smooth (y, x) field takes the target values."""
    height, width = field.shape
    places = np.nan_to_num(targets)
    for _ in range(5):
        column = places.real.round().clip(0, width - 2).astype(int)
        row = places.imag.round().clip(0, height - 2).astype(int)
        here = field[row, column]
        across, down, gap = (
            field[row, column + 1] - here,
            field[row + 1, column] - here,
            targets - here,
        )
        area = (across.conj() * down).imag
        x = column + (gap.conj() * down).imag / area
        y = row + (across.conj() * gap).imag / area
        places = np.nan_to_num(x + 1j * y)
    inside = (x > -4) & (x < width + 1) & (y > -4) & (y < height + 1)
    return np.where(inside, places, np.nan)
