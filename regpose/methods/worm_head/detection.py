"""The cells of each volume, from its image or the user's detections, and the volumes to skip."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from regpose.core.frames import Recording
from regpose.core.geometry import Floats
from regpose.imaging.filters import FWHM_PER_SIGMA
from regpose.imaging.preprocessing import arena_of, voxel_size_of
from regpose.interface.executor import Executor
from regpose.interface.serialization import Arrays
from regpose.methods.worm_head.batches import each_volume
from regpose.methods.worm_head.clouds import FEWEST_CELLS, Cloud, evenly, spacing_of
from regpose.methods.worm_head.segmentation import Segmentation, segment
from regpose.methods.worm_head.shear import shift_at
from regpose.settings import Settings

_SAMPLED_VOLUMES = 7
_SATURATED_SHARE = 0.01  # of the voxels, at the volume's highest value
_BLURRED = 0.6  # of the usual sharpness
CLEARLY_A_CELL = -1.5  # brightness

_BRIGHTEST = 25
_REACH = 16  # voxels to each side of a peak
_HALF_HEIGHT = np.sqrt(2 * np.log(2))  # where a Gaussian has it, in standard deviations
_LEAST_WIDTH = 0.6


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells detected in one volume."""

    points: Floats  # (cells, xyz), in the recording's own coordinates
    brightness: Floats
    shifts: Floats  # (slices, xy): its shear
    sharpness: Floats  # (1,)
    saturated: Floats  # (1,): the share of its voxels

    def cloud(self, scale: Floats) -> Cloud:
        """Return the cells in spacings, without the shear.

        `scale` is a voxel's size in spacings.
        """
        return Cloud(self.in_spacings(self.points, scale), self.brightness)

    def in_spacings(self, points: Floats, scale: Floats) -> Floats:
        """Convert (points, xyz) from voxels to spacings, and remove the shear."""
        return (points - shift_at(self.shifts, points)) * scale

    def in_voxels(self, points: Floats, scale: Floats) -> Floats:
        """Invert `in_spacings`."""
        return points / scale + shift_at(self.shifts, points / scale)

    def fault(self, usual_sharpness: float) -> str | None:
        """Return the reason to skip the volume, if there is one."""
        if self.saturated[0] > _SATURATED_SHARE:
            return "saturated"
        if len(self.points) and self.sharpness[0] < _BLURRED * usual_sharpness:
            return "blurred"
        return "empty" if len(np.unique(self.points, axis=0)) < FEWEST_CELLS else None


def read_volume(recording: Recording, settings: Settings, frame: int) -> Floats:
    """The channel that shows the nuclei: by default the first, which should be the red one."""
    (volume,) = recording.frames.read([frame], settings.channel or 0)
    floats = volume.astype(np.float32, order="C")
    return np.nan_to_num(floats, False, 0, 0, 0) if volume.dtype.kind == "f" else floats


def measure_widths(recording: Recording, settings: Settings, frames: Sequence[int]) -> Floats:
    """A nucleus's width in voxels along each axis; ones where there are no images."""
    if not recording.frames.has_images:
        return np.ones(3)
    sample = evenly(frames, _SAMPLED_VOLUMES)
    widths = nucleus_widths(read_volume(recording, settings, frame) for frame in sample)
    if settings.spot_px is None:
        return widths
    return widths * (settings.spot_px / FWHM_PER_SIGMA / widths[0])


def find_cells(recording: Recording, settings: Settings, widths: Floats, frame: int) -> Arrays:
    """The fields of a volume's `Cells`."""
    if recording.detections is not None:
        points = recording.detections.at(frame)
        found, saturated = Segmentation(points, np.zeros(len(points)), np.zeros((1, 2)), 1.0), 0.0
    else:
        volume = read_volume(recording, settings, frame)
        found = segment(volume, widths, arena_of(recording, settings, volume.shape[1:]))
        saturated = float((volume == volume.max()).mean()) if volume.any() else 0.0
    return {
        "points": found.points,
        "brightness": found.brightness,
        "shifts": found.shifts,
        "sharpness": np.array([found.sharpness]),
        "saturated": np.array([saturated]),
    }


def cells_in(
    recording: Recording,
    settings: Settings,
    widths: Floats,
    frames: Sequence[int],
    executor: Executor,
) -> dict[int, Cells]:
    """Detect the cells of these volumes, and return them by frame number."""
    step = partial(find_cells, recording, settings, widths)
    results = each_volume(executor, "Finding cells", step, [(frame,) for frame in frames])
    return {frame: Cells(**arrays) for frame, arrays in zip(frames, results, strict=True)}


def usual_sharpness(volumes: Sequence[Cells]) -> float:
    """Return the median sharpness of the volumes that have cells."""
    return float(np.median([each.sharpness[0] for each in volumes if len(each.points)] or [0]))


def scale_of(
    recording: Recording, settings: Settings, widths: Floats, volumes: Sequence[Cells]
) -> Floats:
    """Return a voxel's size in spacings. If the slice thickness is unknown, assume round nuclei."""
    stated = settings.voxel_size or recording.frames.voxel_size
    size = voxel_size_of(recording, settings) if stated else 1 / widths
    clear = [each.points[each.brightness > CLEARLY_A_CELL] * size for each in volumes]
    return size / spacing_of(clear)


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
