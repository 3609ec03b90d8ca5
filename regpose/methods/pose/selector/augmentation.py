"""Data augmentation: each reference warped, spliced and relit into many training examples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from regpose.imaging.geometry import Floats, as_complex
from regpose.methods.pose.body import Body, Place
from regpose.methods.pose.references import Reference
from regpose.methods.pose.selector.views import Framing, Points, View

_ROTATION_FREE, _ROTATION_LEVEL = np.radians(18), np.radians(10)
_ZOOM, _SKEW = 0.16, 0.06
_SHIFT, _BEND = 0.045, 0.02  # of the body's size
_CURL = 0.5  # how far the ends of a free animal curl to one side, in a parabola
_EMPTY_SHARE, _COVERED_SHARE, _SPLICED_SHARE = 0.05, 0.08, 0.3
_SHADING, _TINT = 0.15, 0.05  # standard deviations of the logarithm of the gain
_AMBIGUOUS_FACING = 0.7  # the ratio of the two facings' misfits, as for an animal seen head-on


@dataclass(frozen=True, eq=False)
class Example:
    image: NDArray[np.float32]  # (y, x, channels)
    points: Points  # (keypoints,) in the image's pixels; NaN where hidden
    weights: Floats  # (keypoints,) 1 for a label, and 0 where nothing is known


@dataclass(frozen=True, eq=False)
class Augmenter:
    """Makes examples for the network that finds keypoints in a view of one animal."""

    body: Body
    framing: Framing
    size: tuple[int, int]  # every example's width and height
    colour: bool
    rng: np.random.Generator

    def example(self, reference: Reference, donors: Sequence[Reference]) -> Example:
        """Return one example. `donors` are references that may lend one side of their body."""
        draw = self.rng.random()
        empty = None
        if not self.body.fixed and draw < _EMPTY_SHARE + _COVERED_SHARE:
            empty = self._empty(reference)
        if empty is not None and draw < _EMPTY_SHARE:
            return self._relit(empty)
        example = self._warped(reference)
        if empty is not None:
            example = self._spliced(example, empty, self._any_line())
        elif self.body.mirror.size and self.rng.random() < _SPLICED_SHARE:
            # One side of one pose with the other side of another is a pose not yet seen.
            other = self._warped(donors[int(self.rng.integers(len(donors)))])
            example = self._spliced(example, other, (complex(*self.size) / 2, 1j))
        return self._relit(example)

    def _place(self, reference: Reference) -> Place:
        place = self.body.place(reference.pose)
        if self.body.upright:
            translations, misfits = self.body.facings(reference.pose)
            if misfits.min() > _AMBIGUOUS_FACING * misfits.max() and self.rng.random() < 0.4:
                translation = complex(translations[int(not place.flipped)])
                return place.facing_away()._replace(translation=translation)
        return place

    def _view(self, reference: Reference, place: Place) -> View:
        view = self.framing.view(reference.image, place)
        return replace(view, width=self.size[0], height=self.size[1])

    def _warped(self, reference: Reference) -> Example:
        rng, body, place = self.rng, self.body, self._place(reference)
        level = body.fixed or body.upright
        reach = _ROTATION_LEVEL if level else _ROTATION_FREE if body.turns else np.pi
        factor = np.exp(complex(rng.uniform(-_ZOOM, _ZOOM), rng.uniform(-reach, reach)))
        mirror = bool(body.mirror.size) and rng.random() < 0.5
        view = self._view(reference, place).changed(factor, mirror=mirror)
        warp = self._warp(view)
        order = body.order(place.flipped)[body.mirror if mirror else slice(None)]
        points = _inverse(warp, view.from_image(as_complex(reference.pose[order])))
        known = (np.isfinite(reference.pose[:, 0]) | reference.hidden)[order]
        known[body.far_side] = True
        image = view.cut(reference.image, view.to_image(warp), colour=self.colour)
        return Example(image, points, known.astype(float))

    def _warp(self, view: View) -> Points:
        """Return the (y, x) position in the view from which each pixel is taken."""
        rng, body_px, pixels = self.rng, self.body.size * self.framing.scale, view.pixels()
        knots = rng.normal(0, _BEND, (5, 5, 2)) + rng.normal(0, _SHIFT, 2)
        bend = cv2.resize(knots * body_px, self.size, interpolation=cv2.INTER_CUBIC)
        skew = (pixels - view.middle).conj() * complex(*rng.uniform(-_SKEW, _SKEW, 2))
        warp = pixels + as_complex(np.asarray(bend, float)) + skew
        if self.body.turns:
            along = (pixels[0] - view.middle).real / body_px
            warp += 1j * body_px * rng.triangular(-_CURL, 0, _CURL) * (along**2 - 0.1)
        return warp

    def _empty(self, reference: Reference) -> Example | None:
        """Return a view that has no animal in its middle, if one is found."""
        left, top, width, height = reference.image.box
        centre = complex(left + width * self.rng.random(), top + height * self.rng.random())
        animals = as_complex(np.concatenate([reference.pose[None], reference.others]))
        if not reference.complete or np.nanmin(np.abs(animals - centre)) < 0.6 * self.body.size:
            return None
        view = self._view(reference, self.body.place(reference.pose))
        if not self.body.upright:
            view = view.changed(np.exp(2j * np.pi * self.rng.random()))
        count = len(reference.pose)
        image = replace(view, centre=centre).cut(reference.image, colour=self.colour)
        return Example(image, np.full(count, complex(np.nan, np.nan)), np.ones(count))

    def _any_line(self) -> tuple[complex, complex]:
        """Return a point on a line that cuts off less than half the view, and its outer normal."""
        outward = np.exp(2j * np.pi * self.rng.random())
        distance = self.rng.uniform(0, 0.4) * self.body.size * self.framing.scale
        return complex(*self.size) / 2 + distance * outward, outward

    def _spliced(self, near: Example, far: Example, line: tuple[complex, complex]) -> Example:
        def beyond(points: Points) -> NDArray[np.floating]:
            return ((points - line[0]) * line[1].conjugate()).real

        pixels = np.arange(self.size[0]) + 1j * np.arange(self.size[1])[:, None]
        share = (beyond(pixels) / 6 + 0.5).clip(0, 1).astype(np.float32)[..., None]
        in_near, in_far = beyond(near.points) < 0, beyond(far.points) > 0
        points = np.where(in_near, near.points, np.where(in_far, far.points, np.nan))
        hidden = (near.weights * far.weights > 0) & np.isnan(far.points) & ~in_near
        known = ((in_near ^ in_far) | hidden).astype(float)
        return Example(near.image + share * (far.image - near.image), points, known)

    def _relit(self, example: Example) -> Example:
        return replace(example, image=relit(example.image, self.rng))


def relit(
    image: NDArray[np.float32], rng: np.random.Generator, strength: float = 1.0
) -> NDArray[np.float32]:
    """Return a (y, x, channels) image under other light, focus and noise."""
    height, width, channels = image.shape
    gamma, gain = np.exp(strength * rng.uniform(-1, 1, 2) * (0.35, 0.25))
    light = gain * np.exp(rng.normal(0, _SHADING, (3, 3, 1)) + rng.normal(0, _TINT, channels))
    shading = cv2.resize(light.astype(np.float32), (width, height), interpolation=cv2.INTER_CUBIC)
    pixels = np.atleast_3d(shading) * image.clip(min=0) ** np.float32(gamma)
    if rng.random() < 0.3:
        pixels = np.atleast_3d(cv2.GaussianBlur(pixels, (0, 0), rng.uniform(0.4, 1.1)))
    noise = rng.standard_normal((height, width, 1), np.float32) * np.float32(rng.uniform(0, 0.012))
    return np.asarray((pixels + noise).clip(0, 1.2), np.float32)


def _inverse(field: Points, targets: Points) -> Points:
    """Return the subpixel positions at which a smooth (y, x) field takes the target values."""
    height, width = field.shape
    points = np.nan_to_num(targets)
    for _ in range(5):
        column = points.real.round().clip(0, width - 2).astype(int)
        row = points.imag.round().clip(0, height - 2).astype(int)
        here = field[row, column]
        across, down = field[row, column + 1] - here, field[row + 1, column] - here
        area = (across.conj() * down).imag
        x = column + ((targets - here).conj() * down).imag / area
        y = row + (across.conj() * (targets - here)).imag / area
        points = np.nan_to_num(x + 1j * y)
    inside = (x > -4) & (x < width + 1) & (y > -4) & (y < height + 1)
    return np.where(inside, points, np.nan)
