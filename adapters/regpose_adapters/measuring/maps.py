"""Where each animal went: its path and its occupancy, small enough to keep for a whole study."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from regpose import Frames
from regpose.core.geometry import Floats, as_points
from regpose.measures.paths import Points
from regpose.measures.space import Space
from regpose.measures.tables import TrialMeasures
from regpose.measures.trial import Trial
from regpose_adapters.review.display import DisplayFrames, DisplayOptions

CELLS = 32  # of the occupancy, along the floor's longer side

_MOST_POINTS = 12_000
_IMAGE_PX, _MEDIAN_OF = 360, 7


class Floor(NamedTuple):
    """The part of the floor that is drawn, and how it looks without its animals."""

    low: Floats
    high: Floats
    image: NDArray[np.uint8] | None


@dataclass(frozen=True, eq=False)
class AnimalMap:
    """One animal's path in one trial, and the seconds that it spent in each cell of the floor."""

    cells: dict[str, str]  # its row of the study
    space: Space
    floor: Floor
    path: Points
    seconds: Floats  # (rows, columns)


def floor_image(frames: Frames, trial: Trial, size: tuple[int, ...] | None) -> Floor:
    """Return the floor as from straight above. A median of frames takes the animals out of it."""
    space = trial.space
    if space.corners and space.size_cm:
        low, high = np.zeros(2), np.array(space.size_cm)
    elif size:
        low, high = space.to_floor([(-0.5, -0.5), (size[1] - 0.5, size[0] - 0.5)])
    else:
        seen = space.to_floor(trial.tracks.positions[trial.tracks.visible])
        low, high = (seen.min(0) - 1, seen.max(0) + 1) if len(seen) else (np.zeros(2), np.ones(2))
    if size is None:
        return Floor(low, high, None)
    numbers = np.linspace(trial.frames[0], trial.frames[-1], _MEDIAN_OF).astype(int)
    shown = DisplayFrames(frames)
    image = np.median([shown.image(n, DisplayOptions()) for n in numbers.tolist()], 0)
    getattr(frames, "close", lambda: None)()
    counts = np.ceil(_IMAGE_PX * (high - low) / (high - low).max()).astype(int)
    x, y = (low[n] + (np.arange(counts[n]) + 0.5) * (high - low)[n] / counts[n] for n in (0, 1))
    sources = space.to_pixels(as_points(x + 1j * y[:, None])).astype(np.float32)
    warped = cv2.remap(image.astype(np.uint8), sources, None, cv2.INTER_LINEAR)
    return Floor(low, high, np.asarray(warped, np.uint8))


def maps_of(measures: TrialMeasures, described: pd.DataFrame, floor: Floor) -> list[AnimalMap]:
    """Return the map of each animal that has a row in `described`."""
    trial, paths, maps = measures.trial, {x.name: x.centre.points for x in measures.animals}, []
    extent = floor.high - floor.low
    counts = np.maximum(np.round(CELLS * extent / extent.max()).astype(int), 1)
    for cells in described.to_dict("records"):
        path = paths[cells["individual"]]
        known = np.isfinite(path)
        # A mouse that rears against a wall is seen beyond the floor's edge.
        places = as_points(path[known]).clip(floor.low, floor.high)
        bounds, weights = np.stack([floor.low, floor.high], 1), trial.clock.durations[known]
        seconds = np.histogramdd(places, counts, bounds.tolist(), weights=weights)[0].T
        thinned = path[:: len(path) // _MOST_POINTS + 1].copy()
        maps.append(AnimalMap(cells, trial.space, floor, thinned, seconds))
    return maps
