"""Estimating the apparent size of a nucleus from the volumes."""

from collections.abc import Iterable

import cv2
import numpy as np

from regpose.imaging.geometry import Floats

_BRIGHTEST = 25
_REACH = 16  # voxels to each side of a peak
_HALF_HEIGHT = np.sqrt(2 * np.log(2))  # where a Gaussian has it, in standard deviations
_LEAST_WIDTH = 0.6


def nucleus_widths(volumes: Iterable[Floats]) -> Floats:
    """The standard deviation of a nucleus's image along x, y and z, in voxels."""
    across, deep = np.median([_widths(volume) for volume in volumes], 0).clip(_LEAST_WIDTH)
    return np.array([across, across, deep])


def _widths(volume: Floats) -> tuple[float, float]:
    """From the median profile of the brightest peaks, in which their neighbours hardly show."""
    calm = np.array([cv2.GaussianBlur(cv2.medianBlur(plane, 3), (0, 0), 1) for plane in volume])
    top = calm.max(0)
    y, x = np.nonzero(top == cv2.dilate(top, np.ones((7, 7), np.uint8)))
    best = np.argsort(-top[y, x])[:_BRIGHTEST]
    peaks = np.c_[calm[:, y[best], x[best]].argmax(0), y[best], x[best]]
    steps, last = np.arange(_REACH)[:, None, None], np.array(volume.shape) - 1

    def profile(*directions: tuple[int, int, int]) -> Floats:
        ways = [sign * np.array(direction) for direction in directions for sign in (1, -1)]
        places = np.concatenate([(peaks + steps * way).clip(0, last) for way in ways], 1)
        return np.median(volume[tuple(np.moveaxis(places, -1, 0))], 1)

    across, deep = profile((0, 0, 1), (0, 1, 0)), profile((1, 0, 0))
    half = (across[0] + across.min()) / 2
    widths = (np.interp(-half, -np.minimum.accumulate(p), steps.ravel()) for p in (across, deep))
    return next(widths) / _HALF_HEIGHT, next(widths) / _HALF_HEIGHT
