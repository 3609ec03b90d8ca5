"""Data augmentation: each reference warped, spliced and relit into many training examples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from regpose.core.geometry import Flags, Floats, as_complex, as_points
from regpose.methods.pose.body import Body, Place
from regpose.methods.pose.detection.instance_detector import (
    heading_directions,
)
from regpose.methods.pose.detection.views import Framing, Points, View
from regpose.methods.pose.fitting.clutter import draw_clutter
from regpose.methods.pose.fitting.dataset import peak_maps
from regpose.methods.pose.parameters import DEFAULTS, AugmentationParameters, Parameters
from regpose.methods.pose.references import Reference


@dataclass(frozen=True, eq=False)
class Example:
    """A (y, x, channels) image, its keypoints as x + iy (NaN if hidden), and their weights."""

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
    parameters: Parameters = DEFAULTS
    false_alarms: Sequence[tuple[Reference, Place]] = ()
    """Places with no animal, where the instance detector sees one."""

    def example(self, reference: Reference, donors: Sequence[Reference]) -> Example:
        """Return one example. `donors` are references that may lend one side of their body."""
        parameters, rng, draw = self.parameters.augmentation, self.rng, self.rng.random()
        reference, empty = near_copy(reference, self.parameters, rng), None
        if not self.body.fixed and draw < parameters.empty_share + parameters.covered_share:
            empty = self._empty(reference)
        if empty is not None and draw < parameters.empty_share:
            if rng.random() < parameters.clutter_share_if_empty:
                empty = self._add_clutter(empty, reference, 0.0)
            return self._relight(empty)
        example = self._warp_reference(reference)
        if empty is not None:
            example = self._splice(example, empty, self._any_line())
        elif self.body.mirror.size and rng.random() < parameters.spliced_share:
            # One side of one pose with the other side of another is a pose not yet seen.
            other = self._warp_reference(donors[int(rng.integers(len(donors)))])
            example = self._splice(example, other, (complex(*self.size) / 2, 1j))
        if not self.body.fixed and rng.random() < parameters.clutter_share:
            example = self._add_clutter(example, reference, rng.uniform(0.4, 0.8))
        return self._relight(example)

    def _place(self, reference: Reference) -> Place:
        place = self.body.place(reference.pose)
        if self.body.upright:
            translations, misfits = self.body.facings(reference.pose)
            alike = self.parameters.augmentation.ambiguous_facing
            if misfits.min() > alike * misfits.max() and self.rng.random() < 0.4:
                translation = complex(translations[int(not place.flipped)])
                return place.facing_away()._replace(translation=translation)
        return place

    def _view(self, reference: Reference, place: Place) -> View:
        view = self.framing.view(reference.image, place)
        return replace(view, width=self.size[0], height=self.size[1])

    def _warp_reference(self, reference: Reference) -> Example:
        rng, body, place = self.rng, self.body, self._place(reference)
        level = body.fixed or body.upright
        parameters = self.parameters.augmentation
        reach = parameters.rotation_if_free if body.turns else np.pi
        reach = parameters.rotation_if_level if level else reach
        factor = np.exp(complex(parameters.zoom * rng.uniform(-1, 1), rng.uniform(-reach, reach)))
        mirror = bool(body.mirror.size) and rng.random() < 0.5
        view = self._view(reference, place).changed(factor, mirror=mirror)
        warp = self._warp(view)
        order = body.order(place.flipped)[body.mirror if mirror else slice(None)]
        points = _inverse(warp, view.from_image(as_complex(reference.pose[order])))
        known = (np.isfinite(reference.pose[:, 0]) | reference.hidden)[order]
        known[body.far_side] = True
        sources = view.to_image(warp)
        if not body.fixed and rng.random() < parameters.cut_off_share:
            sources, outside = self._cut_off(sources, as_complex(reference.pose[order]))
            points, known = np.where(outside, np.nan, points), known | outside
        image = view.cut(reference.image, sources, colour=self.colour)
        return Example(image, points, known.astype(float))

    def _cut_off(self, sources: Points, pose: Points) -> tuple[Points, Flags]:
        """Move the frame's edge across the animal. Return new sources, and the points beyond."""
        outward = (-1) ** int(self.rng.integers(2)) * (1j if self.rng.random() < 0.25 else 1)
        heights = (pose / outward).real
        edge = np.nanquantile(heights, self.rng.uniform(0.2, 0.9)) + 0.02 * self.body.size
        # A view repeats the frame's last pixels beyond its edge.
        return sources - outward * np.maximum((sources / outward).real - edge, 0), heights > edge

    def _warp(self, view: View) -> Points:
        """Return the (y, x) position in the view from which each pixel is taken."""
        rng, body_px, pixels = self.rng, self.body.size * self.framing.scale, view.pixels()
        parameters = self.parameters.augmentation
        knots = rng.normal(0, parameters.bend, (5, 5, 2)) + rng.normal(0, parameters.shift, 2)
        bend = cv2.resize(knots * body_px, self.size, interpolation=cv2.INTER_CUBIC)
        skew = (pixels - view.middle).conj() * parameters.skew * complex(*rng.uniform(-1, 1, 2))
        warp = pixels + as_complex(np.asarray(bend, float)) + skew
        if self.body.turns:
            along = (pixels[0] - view.middle).real / body_px
            warp += 1j * body_px * random_curl(along, parameters.curl, rng)
        return warp

    def _empty(self, reference: Reference) -> Example | None:
        """Return a view that has no animal in its middle, if one is found."""
        count = len(reference.pose)
        nothing = np.full(count, complex(np.nan, np.nan)), np.ones(count)
        if self.false_alarms and self.rng.random() < 0.5:
            reference, place = self.false_alarms[int(self.rng.integers(len(self.false_alarms)))]
            view = self._view(reference, place).changed(
                np.exp(complex(*self.rng.normal(0, 0.15, 2)))
            )
            return Example(view.cut(reference.image, colour=self.colour), *nothing)
        left, top, width, height = reference.image.box
        centre = complex(left + width * self.rng.random(), top + height * self.rng.random())
        animals = as_complex(np.concatenate([reference.pose[None], reference.others]))
        if not reference.complete or np.nanmin(np.abs(animals - centre)) < 0.6 * self.body.size:
            return None
        view = self._view(reference, self.body.place(reference.pose))
        if not self.body.upright:
            view = view.changed(np.exp(2j * np.pi * self.rng.random()))
        return Example(
            replace(view, centre=centre).cut(reference.image, colour=self.colour), *nothing
        )

    def _add_clutter(self, example: Example, reference: Reference, distance: float) -> Example:
        """Draw an object this many body sizes from the middle. What it covers becomes unknown."""
        body_px = self.body.size * self.framing.scale
        centre = complex(*self.size) / 2 + distance * body_px * np.exp(
            2j * np.pi * self.rng.random()
        )
        image, covered = draw_clutter(example.image, centre, body_px, reference, self.rng)
        points = np.nan_to_num(example.points)
        rows, columns = (
            x.astype(int).clip(0, n - 1)
            for x, n in zip((points.imag, points.real), covered.shape, strict=True)
        )
        lost = covered[rows, columns] & np.isfinite(example.points)
        return Example(image, example.points, example.weights * ~lost)

    def _any_line(self) -> tuple[complex, complex]:
        """Return a point on a line that cuts off less than half the view, and its outer normal."""
        outward = np.exp(2j * np.pi * self.rng.random())
        distance = self.rng.uniform(0, 0.4) * self.body.size * self.framing.scale
        return complex(*self.size) / 2 + distance * outward, outward

    def _splice(self, near: Example, far: Example, line: tuple[complex, complex]) -> Example:
        def beyond(points: Points) -> NDArray[np.floating]:
            return ((points - line[0]) * line[1].conjugate()).real

        pixels = np.arange(self.size[0]) + 1j * np.arange(self.size[1])[:, None]
        share = (beyond(pixels) / 6 + 0.5).clip(0, 1).astype(np.float32)[..., None]
        in_near, in_far = beyond(near.points) < 0, beyond(far.points) > 0
        points = np.where(in_near, near.points, np.where(in_far, far.points, np.nan))
        hidden = (near.weights * far.weights > 0) & np.isnan(far.points) & ~in_near
        known = ((in_near ^ in_far) | hidden).astype(float)
        return Example(near.image + share * (far.image - near.image), points, known)

    def _relight(self, example: Example) -> Example:
        return replace(
            example, image=relight(example.image, self.rng, self.parameters.augmentation)
        )


def random_curl(along: Floats, most: float, rng: np.random.Generator) -> Floats:
    """Return the sideways shift of these places along a body, whose ends curl independently.

    Both are in body sizes. Each half is a parabola, and the body as a whole does not turn.
    """
    front, rear = most * rng.triangular(-1, 0, 1, 2)
    bent = np.where(along > 0, front, rear) * along**2
    return bent - 0.05 * (front + rear) - 0.2 * (front - rear) * along


def under_cover(example: Example, body_px: float, rng: np.random.Generator) -> Example:
    """Return the example with one end of the animal, or most of it, under a plain shelter."""
    height, width, channels = example.image.shape
    inward = np.exp(1j * (np.pi * rng.integers(2) + rng.normal(0, 0.6)))
    edge = complex(width, height) / 2 + body_px * rng.uniform(-0.35, 0.3) * inward
    pixels = np.arange(width) + 1j * np.arange(height)[:, None]
    share = ((pixels - edge) / inward).real.clip(0, 1).astype(np.float32)[..., None]
    colour = np.asarray(rng.random() * rng.uniform(0.7, 1.3, channels), np.float32)
    hidden = ((example.points - edge) / inward).real > 0
    image = example.image + share * (colour - example.image)
    return Example(image, np.where(hidden, np.nan, example.points), example.weights)


def near_copy(reference: Reference, parameters: Parameters, rng: np.random.Generator) -> Reference:
    """Return the reference, or at random one of the frames to which its labels were carried."""
    if reference.neighbours and rng.random() < parameters.carrying.share:
        return reference.neighbours[int(rng.integers(len(reference.neighbours)))]
    return reference


def instance_example(
    reference: Reference,
    body: Body,
    scale: float,
    side: int,
    rng: np.random.Generator,
    parameters: AugmentationParameters,
    *,
    colour: bool,
) -> tuple[NDArray[np.float32], Floats]:
    """Return a square image, mostly near the animal, and its (headings, cells) target."""
    rotations, centres, *_ = body.places(np.concatenate([reference.pose[None], reference.others]))
    left, top, width, height = reference.image.box
    # An animal that is partly out of the frame is marked at the edge.
    centres = centres.real.clip(0, left + width) + 1j * centres.imag.clip(0, top + height)
    mirrored = bool((body.mirror.size or body.upright) and rng.integers(2))
    angle = np.pi * mirrored + rng.uniform(-0.2, 0.2) if body.upright else rng.uniform(0, 2 * np.pi)
    step = np.exp(complex(parameters.instance_zoom * rng.uniform(-1, 1), angle)) / scale
    centre = centres[0] + step * side * complex(*rng.uniform(-0.3, 0.3, 2))
    view = View(centre, step, side, side, mirrored)
    if reference.complete and rng.random() < parameters.instance_empty_share:
        anywhere = complex(left + width * rng.random(), top + height * rng.random())
        view = replace(view, centre=anywhere)
    points = view.from_image(centres)
    facing = view.from_image(centres + rotations) - points
    facing = facing if body.turns or body.upright else np.ones_like(points)
    inside = (np.abs(as_points(points - view.middle)) < side / 2).all(1)
    headings = np.exp(8 * np.cos(np.angle(facing[inside, None] / heading_directions())))
    cells = peak_maps(points[inside], side, side, sigma=3.0)
    target = (headings / headings.sum(1, keepdims=True)).T @ cells
    image, body_px = (
        view.cut(reference.image, colour=colour),
        body.size / abs(step),
    )
    spot = side * complex(*rng.random(2))
    if (
        rng.random() < parameters.instance_clutter_share
        and abs(points - spot).min() > 0.6 * body_px
    ):
        image = draw_clutter(image, spot, body_px, reference, rng)[0]
    return relight(image, rng, parameters, strength=1.6), target.astype(np.float32)


def relight(
    image: NDArray[np.float32],
    rng: np.random.Generator,
    parameters: AugmentationParameters,
    strength: float = 1.0,
) -> NDArray[np.float32]:
    """Return a (y, x, channels) image under other light, focus and noise."""
    height, width, channels = image.shape
    gamma, gain = np.exp(strength * rng.uniform(-1, 1, 2) * (0.35, 0.25))
    tint = rng.normal(0, parameters.tint, channels)
    light = gain * np.exp(rng.normal(0, parameters.shading, (3, 3, 1)) + tint)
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
