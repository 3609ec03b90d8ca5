"""Turning a recording's frames into scenes."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from regpose.frames import Recording
from regpose.geometry import Flags, Floats
from regpose.nuclei.detectors import classical_channels
from regpose.nuclei.filters import Layer, whole
from regpose.nuclei.peaks import Relief, summits
from regpose.nuclei.scene import Scene, Spots
from regpose.nuclei.selector import Selector
from regpose.pictures import Picture, Pictures
from regpose.settings import Settings

_SAME_SPOT = 1.5  # spot widths
_YOUR_VARIANCE, _YOUR_ODDS = 0.15**2, 30.0
_LIKELY = 0.25


@dataclass(frozen=True, eq=False)
class Candidates:
    """A frame's peaks and the user's detections, before the selector has judged them."""

    relief: Relief
    points: Floats  # in pixels
    variance: Floats
    channels: Floats


@dataclass(frozen=True, eq=False)
class Looker:
    recording: Recording
    settings: Settings
    sigma: Floats
    selector: Selector

    @cached_property
    def pictures(self) -> Pictures:
        return Pictures(self.recording, self.settings)

    def scenes(self, frames: Sequence[int]) -> Iterator[Scene]:
        """The next frame is filtered in a thread while the last is in use."""
        with ThreadPoolExecutor(1) as thread:
            waiting = None
            for frame in frames:
                ready, waiting = waiting, thread.submit(self.scene, frame)
                if ready:
                    yield ready.result()
            if waiting:
                yield waiting.result()

    def scene(self, frame: int) -> Scene:
        if not self.recording.frames.has_images and self.recording.detections:
            points = self.recording.detections.at(frame) / self.sigma
            ones = np.ones(len(points))
            return Scene(Spots(points, _YOUR_VARIANCE * ones, _YOUR_ODDS * ones))
        found = self.candidates(frame, self.pictures[frame])
        spots = Spots(found.points / self.sigma, found.variance, self.selector.odds(found.channels))
        return Scene(spots, found.relief)

    def candidates(self, frame: int, picture: Picture) -> Candidates:
        relief = Relief(picture.image, self.sigma)
        peaks = relief.peaks()
        points, variance, yours = peaks.points, peaks.variance, np.zeros(len(peaks.points))
        if has_own_detector(self.recording):
            given, sureness = self._yours(frame)
            apart = self._apart(points, given)
            points = np.concatenate([points[apart], given])
            variance = np.append(variance[apart], np.full(len(given), _YOUR_VARIANCE))
            yours = np.append(np.full(apart.sum(), -1.0), 2 * sureness - 1)
        inside = picture.holds(points)
        channels = np.column_stack([classical_channels(relief, points[inside]), yours[inside]])
        return Candidates(relief, points[inside], variance[inside], channels)

    def holds(self, points: Floats) -> Flags:
        """Which of the points, in pixels, lie in the picture and its arena."""
        if not self.recording.frames.has_images:
            return np.ones(points.shape[:-1], bool)
        return self._any_picture.holds(points)

    @cached_property
    def _any_picture(self) -> Picture:
        return Pictures(self.recording, self.settings)[0]

    def _yours(self, frame: int) -> tuple[Floats, Floats]:
        """The user's detections and the summits of their probability map, with their chances."""
        detections, maps = self.recording.detections, self.recording.probabilities
        points = detections.at(frame) if detections else np.empty((0, len(self.sigma)))
        if maps is None:
            return points, np.ones(len(points))
        chances: Layer = whole(next(maps.read([frame])))
        tops = summits(chances.blurred(self.sigma), _LIKELY / 2 ** (len(self.sigma) / 2))
        tops = tops[self._apart(tops, points) & (chances.at(tops) > _LIKELY)]
        return np.concatenate([points, tops]), np.append(np.ones(len(points)), chances.at(tops))

    def _apart(self, points: Floats, others: Floats) -> Flags:
        return KDTree(others / self.sigma).query(points / self.sigma)[0] > _SAME_SPOT


def has_own_detector(recording: Recording) -> bool:
    return recording.detections is not None or recording.probabilities is not None
