"""Input validation for the worm-head method, and the report of skipped volumes."""

from collections.abc import Mapping, Sequence

from regpose.core.frames import Recording
from regpose.core.geometry import Floats
from regpose.core.labels import ignored_frames
from regpose.errors import RegposeError, warn
from regpose.imaging.filters import FWHM_PER_SIGMA
from regpose.interface.checks import check_labels_and_settings
from regpose.methods.worm_head.behaviour import alignment
from regpose.settings import Settings

FEWEST_VOLUMES = 5
"""With fewer, a false cell cannot be told from a real one."""

_FEWEST_SLICES = 3
_LISTED = 8
_LEAST_WIDTH, _MOST_WIDTH = 1 / 3, 1.05  # of a nucleus, in spacings; 0.6 to 0.7 in real heads


def validate_discovery(recording: Recording, settings: Settings) -> None:
    """Raise RegposeError unless the recording has enough 3D volumes to compare."""
    check_volumes(recording, settings)
    if (count := int((~ignored_frames(recording, settings)).sum())) < FEWEST_VOLUMES:
        raise RegposeError(
            f"{recording.name}: neurons are discovered by comparing {FEWEST_VOLUMES} volumes or "
            f"more, and it has {count} to track. Check the setting `ignore_frames` and the file's "
            "axes, or label one volume and run `regpose propagate`."
        )


def validate(recordings: Sequence[Recording], settings: Settings) -> None:
    """Raise RegposeError if the labelled recordings cannot be fitted."""
    for recording in recordings:
        if recording.labels is not None:
            check_volumes(recording, settings)
    check_labels_and_settings(recordings, settings)


def check_volumes(recording: Recording, settings: Settings) -> None:
    """Raise RegposeError for 2D frames, too few slices, or an unusable behaviour video."""
    frames = recording.frames
    if frames.ndim != 3:
        remedy = "If its pages are slices, give the setting `axes`"
        raise RegposeError(
            f"{recording.name} is 2D, and the preset worm-head tells neurons apart by where they "
            f"lie in 3D. {remedy if frames.has_images else 'Add a z column to the detections'}. "
            "For a flat recording, use `preset: nuclei`."
        )
    if frames.has_images and (slices := len(frames.original(0))) < _FEWEST_SLICES:
        raise RegposeError(
            f"{recording.name} has too few slices a volume: {slices}, where the preset worm-head "
            f"needs {_FEWEST_SLICES}. Check the setting `axes`, or use `preset: nuclei`."
        )
    if settings.voxel_size and len(settings.voxel_size) != 3:
        raise RegposeError(
            f"{recording.name} has volumes, but the setting `voxel_size` has no depth. "
            "Give it as [x, y, z]."
        )
    if recording.behaviour is not None and settings.straighten:
        if recording.behaviour.ndim != 2:
            raise RegposeError(
                f"{recording.name}: its behaviour video holds volumes. Give a 2D one of the whole "
                "animal, or remove `behaviour` from project.yaml."
            )
        alignment(recording, settings)


def warn_of_width(recording: Recording, widths: Floats, scale: Floats) -> None:
    """Warn if nuclei of these widths could not be packed as the cells that were found are."""
    width, spacing = FWHM_PER_SIGMA * widths[0], 1 / scale[0]
    if recording.frames.has_images and not _LEAST_WIDTH < width / spacing < _MOST_WIDTH:
        warn(
            f"{recording.name}: the nuclei were taken to be {width:.1f} px wide, but those that "
            f"were found lie {spacing:.1f} px apart. Look at the preview in the results, check the "
            "settings `channel` and `voxel_size`, or give their true width as `spot_px`."
        )


def report_skipped(recording: Recording, faults: Mapping[int, str]) -> str:
    """Warn of the volumes that have these faults, and return the list in the user's terms."""
    parts = []
    for fault in sorted(set(faults.values())):
        frames = [str(frame) for frame, its in faults.items() if its == fault]
        more = f" and {len(frames) - _LISTED} more" if len(frames) > _LISTED else ""
        parts.append(f"{', '.join(frames[:_LISTED])}{more} ({fault})")
    if parts:
        warn(
            f"{recording.name}: these volumes are skipped, and have no points: {'; '.join(parts)}."
        )
    return "; ".join(parts) or "none"
