"""The centre line from a low-magnification behaviour video, by an open active contour."""

import cv2
import numpy as np
from scipy.ndimage import map_coordinates

from regpose.core.frames import Image, Recording
from regpose.core.geometry import Complexes, Floats, as_complex, as_points
from regpose.errors import RegposeError
from regpose.methods.worm_head.lines import Line
from regpose.settings import Settings, for_recording

_STEPS = 120
_RIGIDITY = 20.0
_ON_BODY = 0.8  # of a contour must lie on the animal


def alignment(recording: Recording, settings: Settings) -> Floats:
    """The (x y 1, xy) affine map from the behaviour video's pixels to the volumes'."""
    landmarks = for_recording(settings.behaviour_landmarks, recording.name)
    remedy = (
        "Give the setting `behaviour_landmarks` three or more places that are not on one line, "
        "each as [x, y, x, y]: in the behaviour video, then in the volumes."
    )
    if landmarks is None:
        raise RegposeError(f"{recording.name}: its behaviour video is not aligned. {remedy}")
    source, target = (np.c_[half, np.ones(len(half))] for half in np.hsplit(np.array(landmarks), 2))
    if min(map(np.linalg.matrix_rank, (source, target))) < 3:
        raise RegposeError(f"{recording.name}: the behaviour landmarks lie on one line. {remedy}")
    return np.linalg.lstsq(source, target[:, :2], rcond=None)[0]


def line_on_body(image: Image, guess: Line, to_volume: Floats) -> Line | None:
    """The body's ridge nearest to `guess`, or None if the contour finds no body there.

    Starting from the cells, and not from the frame before, it keeps to the head where the body
    crosses itself, and needs no order in time.
    """
    depth = _depth_in_body(image)
    start = (as_points(guess.vertices) - to_volume[2]) @ np.linalg.inv(to_volume[:2])
    contour = _relax(as_complex(start), depth)
    if np.mean(_sample(depth, contour) > 0) < _ON_BODY:
        return None
    return Line.joining(as_complex(as_points(contour) @ to_volume[:2] + to_volume[2]))


def _depth_in_body(image: Image) -> Floats:
    """The distance to the outline, negative outside. The body is the rarer of bright and dark."""
    grey = cv2.GaussianBlur(image.astype(np.float32), (0, 0), 1)
    grey = (255 * (grey - grey.min()) / (np.ptp(grey) + 1e-9)).astype(np.uint8)
    bright = cv2.threshold(grey, 0, 1, cv2.THRESH_OTSU)[1]
    body = bright if bright.mean() < 0.5 else 1 - bright
    inside, outside = (cv2.distanceTransform(mask, cv2.DIST_L2, 5) for mask in (body, 1 - body))
    return np.asarray(cv2.GaussianBlur(inside - outside, (0, 0), 1), np.float32)


def _relax(contour: Complexes, depth: Floats) -> Complexes:
    """Move points only along the normal, so that the ends do not slide towards the thick middle."""
    bending = np.diff(np.eye(len(contour)), 2)
    implicit = np.linalg.inv(np.eye(len(contour)) + _RIGIDITY * bending @ bending.T)
    stride = np.abs(np.diff(contour)).sum() / 100
    for _ in range(_STEPS):
        normal = 1j * np.exp(1j * np.angle(np.gradient(contour)))
        left, right = _sample(depth, contour + np.array([[0.5], [-0.5]]) * normal)
        move = implicit @ (contour + stride * (left - right) * normal) - contour
        contour = contour + normal * (move * normal.conj()).real
    return contour


def _sample(image: Floats, places: Complexes) -> Floats:
    return map_coordinates(image, [places.imag, places.real], order=1, mode="nearest")
