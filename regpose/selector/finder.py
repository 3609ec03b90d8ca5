"""The selector that finds animals, and which way they face, anywhere in a small copy of a frame."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray

from regpose.body import Body
from regpose.geometry import Floats, as_points
from regpose.pictures import Picture
from regpose.references import Reference
from regpose.selector.backbone import Backbone
from regpose.selector.examples import relit
from regpose.selector.lessons import peak_maps
from regpose.selector.network import Selector
from regpose.selector.peaks import find_peaks
from regpose.selector.views import STRIDE, Framing, View

HEADINGS = 8
_TURNS = np.exp(2j * np.pi * np.arange(HEADINGS) / HEADINGS)
_BODY_PX, _EXAMPLE_PX, _LARGEST_PX = 36, 80, 1024
_FAINTEST = 2e-3  # odds against "not there" below which a place is not worth a look


@dataclass(frozen=True, eq=False)
class Finder:
    selector: Selector
    backbone: Backbone | None
    scale: float

    @torch.no_grad()
    def find(self, picture: Picture, count: int) -> list[tuple[complex, complex]]:
        """Up to `count` likely animals as (turn, shift), the likeliest first."""
        view = Framing(self.scale).view(picture)
        image = torch.from_numpy(view.cut(picture))[None, None].to(self.selector.gain.device)
        maps, absent = self.selector(self.selector.channels(image, self.backbone))
        odds = (maps[0] - absent.mean()).clamp(-30, 30).exp()
        peaks = find_peaks(odds.sum(0, keepdim=True), count)
        headings = odds.cpu().numpy()
        found: list[tuple[complex, complex]] = []
        for place, mass in zip(peaks.places[0], peaks.mass[0], strict=True):
            shift = complex(view.to_picture(place))
            if picture.holds(as_points(shift)) and (mass > _FAINTEST or not found):
                cell = np.abs(view.pixels(STRIDE) - place).argmin()
                found.append((_heading(headings.reshape(HEADINGS, -1)[:, cell]), shift))
        return found


def _heading(odds: Floats) -> complex:
    """The likeliest heading, placed between its two neighbours."""
    near = (odds.argmax() + np.arange(-1, 2)) % HEADINGS
    return complex(np.exp(1j * np.angle(odds[near] @ _TURNS[near])))


def finder_scale(body: Body, picture: Picture) -> float:
    _, _, width, height = picture.box
    return min(_BODY_PX / body.size, _LARGEST_PX / float(np.sqrt(width * height)), 1.5)


def finder_example(
    reference: Reference, body: Body, scale: float, rng: np.random.Generator
) -> tuple[NDArray[np.float32], Floats]:
    """An image at any angle, mostly near the animal, and its (1, headings · cells + 1) target."""
    turns, shifts = body.place(np.concatenate([reference.pose[None], reference.company]))
    step = np.exp(complex(rng.uniform(-0.2, 0.2), rng.uniform(0, 2 * np.pi))) / scale
    centre = shifts[0] + step * _EXAMPLE_PX * complex(*rng.uniform(-0.3, 0.3, 2))
    view = View(centre, step, _EXAMPLE_PX, _EXAMPLE_PX, bool(body.mirror.size and rng.integers(2)))
    if reference.complete and rng.random() < 0.3:
        left, top, width, height = reference.picture.box
        view = replace(
            view, centre=complex(left + width * rng.random(), top + height * rng.random())
        )
    places = view.from_picture(shifts)
    facing = view.from_picture(shifts + turns) - places if body.turns else np.ones_like(places)
    inside = (np.abs(as_points(places - view.middle)) < _EXAMPLE_PX / 2).all(1)
    headings = np.exp(4 * np.cos(np.angle(facing[inside, None] / _TURNS)))
    cells = peak_maps(places[inside], _EXAMPLE_PX, _EXAMPLE_PX, sigma=3.0)
    target = np.append((headings.T @ cells).ravel(), not inside.any())
    return relit(view.cut(reference.picture), rng), (target / target.sum())[None].astype(np.float32)
