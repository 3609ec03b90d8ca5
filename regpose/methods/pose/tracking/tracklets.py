"""Gathering the linker's sightings into tracklets, with candidates for their keypoints."""

from collections.abc import Iterable

import cv2
import numpy as np

from regpose.core.frames import Image
from regpose.core.geometry import Floats, as_complex
from regpose.methods.pose.detection.views import View
from regpose.methods.pose.model import GroupModel
from regpose.methods.pose.poses import FrameLabels, Sample, Sighting, Tracklet

_BATCH = 32  # crops
_BLOCK_PX = 8  # the side of the squares in which a crop's change is measured

_Waiting = tuple[Tracklet, int, View, Image]
"""A tracklet, the index of a sample that has no candidates yet, and that sample's crop."""


def gather_tracklets(model: GroupModel, sightings: Iterable[Sighting]) -> list[Tracklet]:
    """Return the tracklets behind these sightings, in the order of their first frames."""
    gatherer = TrackletGatherer(model)
    for sighting in sightings:
        gatherer.add(sighting)
    gatherer.detect()
    return list(gatherer.tracklets.values())


class TrackletGatherer:
    """Runs the network, in batches, on the frames in which an animal's appearance has changed."""

    def __init__(self, model: GroupModel) -> None:
        self.tracklets: dict[int, Tracklet] = {}
        self._model = model
        self._waiting: list[_Waiting] = []

    def add(self, sighting: Sighting) -> None:
        """Add the next frame of a tracklet. Its candidates may be None until `detect` has run."""
        number, frame, place, instance = sighting
        tracklet = self.tracklets.setdefault(number, Tracklet(number))
        view, crop = self._model.detector.crop(frame.image, place)
        grey = _grey(crop)
        if instance or not tracklet.samples or self._has_changed(tracklet.samples[-1].crop, grey):
            candidates, given = instance and instance.candidates, _labels_of(sighting)
            if instance is None or instance.view_place.flipped != place.flipped:
                self._waiting.append((tracklet, len(tracklet.samples), view, crop))
            row, box = len(tracklet.numbers), frame.image.box
            tracklet.samples.append(Sample(row, view, grey, candidates, box, given))  # type: ignore[arg-type]
        tracklet.numbers.append(frame.number)
        tracklet.places.append(place)
        if len(self._waiting) >= _BATCH:
            self.detect()

    def detect(self) -> None:
        """Fill in the candidates of all the samples that wait for the network."""
        batch, self._waiting = self._waiting, []
        crops = [each[2:] for each in batch]
        found = self._model.detector.detect(crops, self._model.parameters.detection)
        for (tracklet, index, *_), candidates in zip(batch, found, strict=True):
            tracklet.samples[index] = tracklet.samples[index]._replace(candidates=candidates)

    def _has_changed(self, before: Image, now: Image) -> bool:
        if before.shape != now.shape or not self._model.settings.descriptors:
            return True
        size = now.shape[1] // _BLOCK_PX, now.shape[0] // _BLOCK_PX
        change = cv2.resize(cv2.absdiff(before, now), size, interpolation=cv2.INTER_AREA).max()
        contrast = cv2.meanStdDev(now)[1].item()
        return bool(change > self._model.parameters.linking.changed * contrast)


def _grey(crop: Image) -> Image:
    grey = cv2.cvtColor(crop, cv2.COLOR_RGB2GRAY) if crop.shape[-1] == 3 else crop[..., 0]
    return grey if grey.dtype == np.uint8 else cv2.convertScaleAbs(grey)


def _labels_of(sighting: Sighting) -> FrameLabels | None:
    """Return the labels that the linker has put on this animal, if any."""
    if sighting.instance is None:
        return None
    positions: Floats = sighting.instance.pose.positions
    for given in sighting.frame.given.values():
        if (
            given.placed.any()
            and (as_complex(given.positions - positions)[given.placed] == 0).all()
        ):
            return given
    return None
