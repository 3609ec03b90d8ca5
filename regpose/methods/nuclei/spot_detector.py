"""Detecting spots in a recording's frames."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from regpose.core.frames import Recording
from regpose.core.geometry import Flags, Floats
from regpose.imaging.filters import FWHM_PER_SIGMA
from regpose.imaging.preprocessing import FramePreprocessor, PreprocessedFrame
from regpose.methods.nuclei.detectors import classical_channels, dog_channel_only
from regpose.methods.nuclei.filters import Layer, whole
from regpose.methods.nuclei.frame_detections import FrameDetections, Spots
from regpose.methods.nuclei.peaks import DoGResponse, local_maxima
from regpose.methods.nuclei.segmentation import segment
from regpose.methods.nuclei.selector import Selector
from regpose.settings import Settings

RADIUS_PER_SIGMA = FWHM_PER_SIGMA / 2

_SAME_SPOT = 1.5  # spot widths
_EXTERNAL_VARIANCE, _EXTERNAL_ODDS = 0.15**2, 30.0
_LIKELY = 0.25


@dataclass(frozen=True, eq=False)
class Candidates:
    """A frame's peaks and the user's detections, before the selector scores them."""

    dog: DoGResponse
    points: Floats  # in pixels
    variance: Floats
    channels: Floats


@dataclass(frozen=True, eq=False)
class SpotDetector:
    """Finds the spots of one recording, whose widths in pixels are `sigma`."""

    recording: Recording
    settings: Settings
    sigma: Floats
    selector: Selector
    resolved: bool = False

    @cached_property
    def images(self) -> FramePreprocessor:
        """The recording's preprocessed frames."""
        return FramePreprocessor(self.recording, self.settings)

    def detect_frames(self, frames: Sequence[int]) -> Iterator[FrameDetections]:
        """Yield each frame's detections, while a thread filters the next frame."""
        with ThreadPoolExecutor(1) as thread:
            waiting = None
            for frame in frames:
                ready, waiting = waiting, thread.submit(self.detect, frame)
                if ready:
                    yield ready.result()
            if waiting:
                yield waiting.result()

    def detect(self, frame: int) -> FrameDetections:
        """Return one frame's detections in spot widths, each with its odds of being a cell."""
        if not self.recording.frames.has_images and self.recording.detections:
            points = self.recording.detections.at(frame) / self.sigma
            ones = np.ones(len(points))
            return FrameDetections(Spots(points, _EXTERNAL_VARIANCE * ones, _EXTERNAL_ODDS * ones))
        if self.resolved:
            return FrameDetections(self._segment(self.images[frame]))
        found = self.candidates(frame, self.images[frame], dog_only=self.selector.dog_only)
        spots = Spots(found.points / self.sigma, found.variance, self.selector.odds(found.channels))
        return FrameDetections(spots, found.dog)

    def candidates(
        self, frame: int, image: PreprocessedFrame, *, dog_only: bool = False
    ) -> Candidates:
        """Return a frame's peaks and the user's detections, with the selector's inputs."""
        dog = DoGResponse(image.pixels, self.sigma)
        peaks = dog.peaks()
        points, variance, external = peaks.points, peaks.variance, np.zeros(len(peaks.points))
        if has_own_detector(self.recording):
            given, probability = self._external(frame)
            apart = self._apart(points, given)
            points = np.concatenate([points[apart], given])
            variance = np.append(variance[apart], np.full(len(given), _EXTERNAL_VARIANCE))
            external = np.append(np.full(apart.sum(), -1.0), 2 * probability - 1)
        inside = image.holds(points)
        measure = dog_channel_only if dog_only else classical_channels
        channels = np.column_stack([measure(dog, points[inside]), external[inside]])
        return Candidates(dog, points[inside], variance[inside], channels)

    def holds(self, points: Floats) -> Flags:
        """Which of the points, in pixels, lie in the image and its arena."""
        if not self.recording.frames.has_images:
            return np.ones(points.shape[:-1], bool)
        return self._any_image.holds(points)

    @cached_property
    def _any_image(self) -> PreprocessedFrame:
        return FramePreprocessor(self.recording, self.settings)[0]

    def _segment(self, image: PreprocessedFrame) -> Spots:
        """A nucleus that the border cuts off has low odds: its centroid is not its centre."""
        nuclei = segment(image.pixels, RADIUS_PER_SIGMA * self.sigma)
        inside = image.holds(nuclei.points)
        looks = np.log(np.column_stack([nuclei.radii**2, nuclei.brightness]))
        odds = np.where(nuclei.cut_off, 1 / _EXTERNAL_ODDS, _EXTERNAL_ODDS)
        variance = np.full(inside.sum(), _EXTERNAL_VARIANCE)
        return Spots(nuclei.points[inside] / self.sigma, variance, odds[inside], looks[inside])

    def _external(self, frame: int) -> tuple[Floats, Floats]:
        """Return the user's detections and their probability map's peaks, with probabilities."""
        detections, maps = self.recording.detections, self.recording.probabilities
        points = detections.at(frame) if detections else np.empty((0, len(self.sigma)))
        if maps is None:
            return points, np.ones(len(points))
        probabilities: Layer = whole(next(maps.read([frame])))
        tops = local_maxima(probabilities.blurred(self.sigma), _LIKELY / 2 ** (len(self.sigma) / 2))
        tops = tops[self._apart(tops, points) & (probabilities.at(tops) > _LIKELY)]
        return np.concatenate([points, tops]), np.append(
            np.ones(len(points)), probabilities.at(tops)
        )

    def _apart(self, points: Floats, others: Floats) -> Flags:
        return KDTree(others / self.sigma).query(points / self.sigma)[0] > _SAME_SPOT


def has_own_detector(recording: Recording) -> bool:
    """Whether the user gave detections or probability maps for this recording."""
    return recording.detections is not None or recording.probabilities is not None
