"""The selector that finds animals, and which way they face, in a small copy of a whole frame."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from regpose.imaging.geometry import Floats, as_points
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Body, Place
from regpose.methods.pose.references import Reference
from regpose.methods.pose.selector.augmentation import relit
from regpose.methods.pose.selector.channels import Backbones
from regpose.methods.pose.selector.dataset import as_batch, peak_maps
from regpose.methods.pose.selector.network import Selector
from regpose.methods.pose.selector.peaks import find_peaks
from regpose.methods.pose.selector.views import Framing, View

HEADINGS = 12
_FAINTEST = 2e-3  # the probability below which a place is not worth a closer look
_EMPTY_SHARE = 0.3  # of the examples, which are cut anywhere in the frame


class Proposal(NamedTuple):
    place: Place
    probability: float  # that an animal is there
    reversed_share: float  # of that probability, for facing the opposite way


@dataclass(frozen=True, eq=False)
class InstanceDetector:
    selector: Selector
    backbones: Backbones
    scale: float
    upright: bool = False
    offset: float = 0.0  # from its logits to the logarithm of the expected number of animals

    @torch.no_grad()
    def find(self, image: PreprocessedFrame, count: int) -> list[Proposal]:
        """Return up to `count` likely animals, the likeliest first."""
        view = Framing(self.scale).view(image, Place())
        batch = as_batch([view.cut(image, colour=self.backbones.colour)], self.selector.device)
        maps, absent = self.selector(self.selector.channels(batch, self.backbones))
        rates = (maps[0] - absent.mean() + self.offset).clamp(-30, 30).exp()
        peaks = find_peaks(rates.sum(0)[None, None], count)
        headings = rates.flatten(1).cpu().numpy()
        last = np.array(image.pixels.shape[::-1]) - 1
        found: list[Proposal] = []
        for point, mass, _, cell in zip(*(each[0, 0] for each in peaks), strict=True):
            translation = complex(view.to_image(point))
            if image.holds(as_points(translation).clip(0, last)) and (
                mass > _FAINTEST or not found
            ):
                found.append(self._proposal(translation, min(mass, 1.0), headings[:, cell]))
        return found

    def _proposal(self, translation: complex, probability: float, rates: Floats) -> Proposal:
        directions = _directions(len(rates))
        near = (rates.argmax() + np.arange(-1, 2)) % len(rates)
        rotation = complex(np.exp(1j * np.angle(rates[near] @ directions[near])))
        if self.upright:
            rotation = complex(np.sign(rotation.real) or 1)
        against = float(rates[(directions / rotation).real < 0].sum() / rates.sum())
        place = Place(rotation, translation, self.upright and rotation.real < 0)
        return Proposal(place, float(probability), against)


def instance_example(
    reference: Reference,
    body: Body,
    detector: InstanceDetector,
    side: int,
    rng: np.random.Generator,
) -> tuple[NDArray[np.float32], Floats]:
    """Return a square image, mostly near the animal, and its (headings, cells) target."""
    rotations, centres, _ = body.places(np.concatenate([reference.pose[None], reference.others]))
    left, top, width, height = reference.image.box
    # An animal that is partly out of the frame is marked at the edge.
    centres = centres.real.clip(0, left + width) + 1j * centres.imag.clip(0, top + height)
    mirrored = bool((body.mirror.size or body.upright) and rng.integers(2))
    angle = np.pi * mirrored + rng.uniform(-0.2, 0.2) if body.upright else rng.uniform(0, 2 * np.pi)
    step = np.exp(complex(rng.uniform(-0.28, 0.28), angle)) / detector.scale
    centre = centres[0] + step * side * complex(*rng.uniform(-0.3, 0.3, 2))
    view = View(centre, step, side, side, mirrored)
    if reference.complete and rng.random() < _EMPTY_SHARE:
        anywhere = complex(left + width * rng.random(), top + height * rng.random())
        view = replace(view, centre=anywhere)
    points = view.from_image(centres)
    facing = view.from_image(centres + rotations) - points
    facing = facing if body.turns or body.upright else np.ones_like(points)
    inside = (np.abs(as_points(points - view.middle)) < side / 2).all(1)
    headings = np.exp(8 * np.cos(np.angle(facing[inside, None] / _directions(HEADINGS))))
    cells = peak_maps(points[inside], side, side, sigma=3.0)
    target = (headings / headings.sum(1, keepdims=True)).T @ cells
    image = view.cut(reference.image, colour=detector.backbones.colour)
    return relit(image, rng, strength=1.6), target.astype(np.float32)


def _directions(count: int) -> NDArray[np.complex128]:
    return np.exp(2j * np.pi * np.arange(count) / count)
