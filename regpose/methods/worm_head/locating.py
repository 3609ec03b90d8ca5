"""Finding the atlas's neurons in a volume, widening the search while the fit is poor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regpose.core.geometry import Floats, length
from regpose.methods.worm_head.atlas import Atlas
from regpose.methods.worm_head.clouds import Cloud
from regpose.methods.worm_head.consensus import Identification, identify
from regpose.methods.worm_head.lines import Line
from regpose.methods.worm_head.search import along_line, anywhere, by_pins

_GOOD, _FAIR = 0.8, 0.5  # the grades below which the search widens
_SAME_START = 0.25
_ALONG_LINE, _ANYWHERE = 2, 6  # how many of a search's best starts are followed up
_LEAST_LEAD = 0.15  # of the usual fit over chance


class FitBaseline(NamedTuple):
    """Two reference scores of a volume's fit to the atlas: by chance, and typical."""

    chance: float
    usual: float

    def grade(self, found: Identification) -> float:
        """0 for a fit no better than chance, and 1 for the usual one."""
        return (found.fit - self.chance) / max(
            self.usual - self.chance, _LEAST_LEAD * self.chance, 1e-9
        )


EXHAUSTIVE = FitBaseline(0.0, np.inf)
"""Return a baseline that no fit meets, which forces every search."""


def chance_fit(atlas: Atlas, volumes: Sequence[tuple[Cloud, Line]]) -> float:
    """Return the fit of these volumes' mirror images, in which no match can be real."""
    fits = []
    for cloud, line in volumes:
        mirrored = Cloud(cloud.points * [1, -1, 1], cloud.brightness)
        starts, _ = along_line(
            atlas.head, atlas.fields, mirrored, Line(line.along, line.vertices.conj())
        )
        fits.append(identify(atlas, mirrored, starts[0]).fit)
    return float(np.median(fits))


def locate(
    atlas: Atlas, cloud: Cloud, line: Line, start: Floats | None, baseline: FitBaseline | None
) -> Identification:
    """Return the best identification, from `start` and then from wider searches if needed."""
    tried = [] if start is None else [identify(atlas, cloud, start)]
    if len(cloud.pins[0]):
        rough = identify(atlas, cloud, by_pins(atlas.head, atlas.fields, cloud, line))
        tried.append(identify(atlas, cloud, rough.positions))

    def falls_short(grade: float) -> bool:
        return baseline is not None and all(baseline.grade(each) < grade for each in tried)

    if (start is None and baseline is None) or falls_short(_GOOD):
        starts, _ = along_line(atlas.head, atlas.fields, cloud, line)
        tried += [identify(atlas, cloud, each) for each in _distinct(starts, _ALONG_LINE)]
    if falls_short(_FAIR):
        starts, _ = anywhere(atlas.head, atlas.fields, cloud)
        tried += [identify(atlas, cloud, each) for each in _distinct(starts, _ANYWHERE)]
    return max(tried, key=lambda each: each.fit)


def _distinct(starts: Floats, count: int) -> Sequence[Floats]:
    kept: list[Floats] = []
    for start in starts:
        if len(kept) < count and all(np.mean(length(start - s)) > _SAME_START for s in kept):
            kept.append(start)
    return kept
