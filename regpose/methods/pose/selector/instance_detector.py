"""The selector that finds animals, and which way they face, anywhere in a small copy of a frame."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray

from regpose.imaging.geometry import Floats, as_points
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Body
from regpose.methods.pose.references import Reference
from regpose.methods.pose.selector.augmentation import relit
from regpose.methods.pose.selector.dataset import peak_maps
from regpose.methods.pose.selector.network import Selector
from regpose.methods.pose.selector.peaks import find_peaks
from regpose.methods.pose.selector.views import STRIDE, Framing, View
from regpose.nn.backbone import Backbone

HEADINGS = 8
_TURNS = np.exp(2j * np.pi * np.arange(HEADINGS) / HEADINGS)
_BODY_PX, _EXAMPLE_PX, _LARGEST_PX = 36, 80, 1024
_FAINTEST = 2e-3  # odds against "not there" below which a place is not worth a look


@dataclass(frozen=True, eq=False)
class InstanceDetector:
    selector: Selector
    backbone: Backbone | None
    scale: float

    @torch.no_grad()
    def find(self, image: PreprocessedFrame, count: int) -> list[tuple[complex, complex]]:
        """Up to `count` likely animals as (turn, shift), the likeliest first."""
        view = Framing(self.scale).view(image)
        batch = torch.from_numpy(view.cut(image))[None, None].to(self.selector.gain.device)
        maps, absent = self.selector(self.selector.channels(batch, self.backbone))
        odds = (maps[0] - absent.mean()).clamp(-30, 30).exp()
        peaks = find_peaks(odds.sum(0, keepdim=True), count)
        headings = odds.cpu().numpy()
        found: list[tuple[complex, complex]] = []
        for place, mass in zip(peaks.places[0], peaks.mass[0], strict=True):
            translation = complex(view.to_image(place))
            if image.holds(as_points(translation)) and (mass > _FAINTEST or not found):
                cell = np.abs(view.pixels(STRIDE) - place).argmin()
                found.append((_heading(headings.reshape(HEADINGS, -1)[:, cell]), translation))
        return found


def _heading(odds: Floats) -> complex:
    """The likeliest heading, placed between its two neighbours."""
    near = (odds.argmax() + np.arange(-1, 2)) % HEADINGS
    return complex(np.exp(1j * np.angle(odds[near] @ _TURNS[near])))


def instance_scale(body: Body, image: PreprocessedFrame) -> float:
    _, _, width, height = image.box
    return min(_BODY_PX / body.size, _LARGEST_PX / float(np.sqrt(width * height)), 1.5)


def instance_example(
    reference: Reference, body: Body, scale: float, rng: np.random.Generator
) -> tuple[NDArray[np.float32], Floats]:
    """An image at any angle, mostly near the animal, and its (1, headings · cells + 1) target."""
    turns, shifts = body.place(np.concatenate([reference.pose[None], reference.others]))
    step = np.exp(complex(rng.uniform(-0.2, 0.2), rng.uniform(0, 2 * np.pi))) / scale
    centre = shifts[0] + step * _EXAMPLE_PX * complex(*rng.uniform(-0.3, 0.3, 2))
    view = View(centre, step, _EXAMPLE_PX, _EXAMPLE_PX, bool(body.mirror.size and rng.integers(2)))
    if reference.complete and rng.random() < 0.3:
        left, top, width, height = reference.image.box
        view = replace(
            view, centre=complex(left + width * rng.random(), top + height * rng.random())
        )
    places = view.from_image(shifts)
    facing = view.from_image(shifts + turns) - places if body.turns else np.ones_like(places)
    inside = (np.abs(as_points(places - view.middle)) < _EXAMPLE_PX / 2).all(1)
    headings = np.exp(4 * np.cos(np.angle(facing[inside, None] / _TURNS)))
    cells = peak_maps(places[inside], _EXAMPLE_PX, _EXAMPLE_PX, sigma=3.0)
    target = np.append((headings.T @ cells).ravel(), not inside.any())
    return relit(view.cut(reference.image), rng), (target / target.sum())[None].astype(np.float32)
