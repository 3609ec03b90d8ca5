"""Describing how an animal looks, for the identity embedding."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from regpose.core.frames import Image
from regpose.core.geometry import Complexes, Floats, Indices, as_complex, as_points
from regpose.core.tracks import Tracks
from regpose.imaging.preprocessing import PreprocessedFrame
from regpose.methods.pose.body import Body
from regpose.methods.pose.detection.views import pyramid_level
from regpose.methods.pose.poses import Sighting, Trajectory
from regpose.methods.pose.tracking.context import RecordingContext

_BODY_PX = 48  # the animal's length in the crop
_CROP = np.arange(-17.5, 18) + 1j * np.arange(-5.5, 6)[:, None]  # the trunk, and little background
_GRID = 4, 10  # rows and columns
_QUANTILES = np.array([0.02, 0.15, 0.5, 0.85, 0.98])
_AROUND_KEYPOINT = np.array([0, 1, -1, 1j, -1j]) * 0.7  # in crop pixels
_SPOTS = len(_AROUND_KEYPOINT)
_MARGIN = 0.25  # of the body's size: how far a keypoint may lie beyond those of the mean pose
_DARKEST = 10  # grey levels, added before the logarithm so that noise in black stays small


class Appearances(NamedTuple):
    """How some animals of some frames look. Every array's first axis is the sample."""

    frames: Indices
    centres: Complexes  # the mean of the keypoints, which tells the animals of a frame apart
    features: Floats  # (samples, features)


class Surroundings(NamedTuple):
    """The part of a frame around one animal, at the resolution that its appearance needs."""

    pixels: Image  # (y, x) in grey, or (y, x, 3)
    corner: complex  # in the frame
    step: int  # frame pixels for each of these pixels

    @classmethod
    def of(
        cls, image: PreprocessedFrame, body: Body, centre: complex, zoom: float
    ) -> "Surroundings":
        """Cut out the animal that lies at this centre."""
        level = pyramid_level(zoom * body.size / _BODY_PX)
        reach = zoom * (np.abs(body.points).max() + _MARGIN * body.size)
        return cls(*image.around(centre, reach, level), 2**level)

    def rgb_at(self, points: Complexes) -> Floats:
        """Return the (points, 3) colours at these positions in the frame."""
        sources = as_points((points[None] - self.corner) / self.step).astype(np.float32)
        pixels = cv2.remap(self.pixels, sources, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        return np.broadcast_to(pixels.reshape(len(points), -1), (len(points), 3))


def appearance_features(image: PreprocessedFrame, body: Body, poses: Floats, zoom: float) -> Floats:
    """Return (animals, features) for one frame's (animals, keypoints, 2) poses; NaN if hidden."""
    centres = body.places(poses, zoom=zoom).translation.tolist()
    return _features([Surroundings.of(image, body, x, zoom) for x in centres], body, poses, zoom)


def _features(around: Sequence[Surroundings], body: Body, poses: Floats, zoom: float) -> Floats:
    """Describe each animal by a crop that is aligned by its pose.

    The features are the crop's colours, their quantiles in three parts of the trunk, the colour at
    each keypoint, and each keypoint's distance from the centre.
    """
    places, unit, count = body.places(poses, zoom=zoom), body.size / _BODY_PX, len(poses)
    seen = np.take_along_axis(places.to_body(as_complex(poses)), body.orders(places.flipped), 1)
    points = np.where(np.isnan(seen), body.points, seen) / unit
    near_points = (points[..., None] + _AROUND_KEYPOINT).reshape(count, points.shape[1] * _SPOTS)
    offsets = np.hstack([np.broadcast_to(_CROP.ravel(), (count, _CROP.size)), near_points])
    rgb = np.empty((*offsets.shape, 3), np.float32)
    for row, sources in enumerate(places.to_frame(unit * offsets)):
        rgb[row] = around[row].rgb_at(sources)
    # In logarithms, brighter light shifts the first channel and leaves the other two.
    red, green, blue = np.moveaxis(np.log(rgb + _DARKEST), -1, 0)
    colours = np.stack([(red + green + blue) / 3, red - green, blue - green], -1)
    crops = colours[:, : _CROP.size].reshape(count, *_CROP.shape, 3)
    parts = (
        _coarse(crops[:, 1:-1, 2:-2]),
        _quantiles(crops),
        colours[:, _CROP.size :].reshape(*points.shape, _SPOTS, 3).mean(2),
        3 * np.abs(points) / _BODY_PX,
    )
    flat = (each.reshape(count, math.prod(each.shape[1:])) for each in parts)
    return np.hstack(list(flat), dtype=np.float32)


def _coarse(crops: Floats) -> Floats:
    """Return the mean colours of (count, y, x, 3) crops in the cells of a grid."""
    down, across = map(_cell_weights, crops.shape[1:3], _GRID)
    return np.moveaxis(down @ np.moveaxis(crops, -1, 1) @ across.T, 1, -1)


@cache
def _cell_weights(pixels: int, cells: int) -> Floats:
    identity = np.eye(pixels, dtype=np.float32)
    return np.asarray(cv2.resize(identity, (pixels, cells), interpolation=cv2.INTER_AREA))


def _quantiles(crops: Floats) -> Floats:
    """Return the (count, 3, quantiles, 4) colours and texture in each third of the crops."""
    light = crops[:, :, [1, *range(crops.shape[2]), -2], 0]  # mirrored at both ends
    beside = light[:, :-2, 1:-1] + light[:, 2:, 1:-1] + light[:, 1:-1, :-2] + light[:, 1:-1, 2:]
    texture = np.log(np.abs(beside - 4 * light[:, 1:-1, 1:-1]) + 0.01) / 4
    values = np.concatenate([crops[:, 1:-1], texture[..., None]], -1).transpose(0, 3, 2, 1)
    thirds = np.sort(values.reshape(len(crops), 4, 3, texture.shape[1] * texture.shape[2] // 3))
    return thirds[..., (_QUANTILES * thirds.shape[-1]).astype(int)].transpose(0, 2, 3, 1)


def read_appearances(context: RecordingContext, tracks: Tracks) -> Appearances:
    """Read the frames of these tracks, and describe every animal that is seen in them."""
    body, seen, found = context.model.body, np.asarray(tracks.visible.any(2)), []
    rows = np.flatnonzero(seen.any(1))
    images = context.colour_images.read(tracks.frames[rows].tolist())
    for row, image in zip(rows.tolist(), images, strict=True):
        for who in np.flatnonzero(seen[row]).tolist():
            centre = body.place(tracks.positions[row, who], context.zoom).translation
            found.append((row, who, Surroundings.of(image, body, centre, context.zoom)))
    return _described(context, tracks, found)


class AppearanceCollector:
    """Keeps the animals' surroundings during tracking, so that no frame is decoded twice."""

    def __init__(self, context: RecordingContext) -> None:
        self._context = context
        self._kept: dict[int, dict[int, Surroundings]] = {}  # by tracklet, and then by frame

    def watching(self, sightings: Iterable[Sighting]) -> Iterator[Sighting]:
        """Pass the sightings on, and keep the surroundings of those in sampled frames."""
        model, zoom = self._context.model, self._context.zoom
        for sighting in sightings:
            tracklet, frame, place, _ = sighting
            if not frame.number % model.parameters.identity.stride:
                around = Surroundings.of(frame.image, model.body, place.translation, zoom)
                self._kept.setdefault(tracklet, {})[frame.number] = around
            yield sighting

    def described(self, tracks: Tracks, animals: Sequence[tuple[int, Trajectory]]) -> Appearances:
        """Describe the animals of these tracks, given each individual's trajectories."""
        found = []
        for who, trajectory in animals:
            kept = self._kept.get(trajectory.tracklet, {})
            seen = np.isin(tracks.frames, trajectory.numbers) & tracks.visible[:, who].any(1)
            rows = zip(np.flatnonzero(seen).tolist(), tracks.frames[seen].tolist(), strict=True)
            found += [(row, who, kept[number]) for row, number in rows if number in kept]
        return _described(self._context, tracks, found)


def _described(
    context: RecordingContext, tracks: Tracks, found: Sequence[tuple[int, int, Surroundings]]
) -> Appearances:
    """Describe the animals at these rows and individuals of the tracks."""
    rows, animals = np.array([each[:2] for each in found], int).reshape(-1, 2).T
    positions = tracks.positions[rows, animals]
    poses = np.where(tracks.visible[rows, animals, :, None], positions, np.nan)
    features = _features([each[2] for each in found], context.model.body, poses, context.zoom)
    return Appearances(tracks.frames[rows], as_complex(positions).mean(1), features)
