"""Checks that refuse bad input before the slow work starts."""

from collections.abc import Sequence

from regpose.core.frames import Recording
from regpose.core.labels import working_labels
from regpose.core.tracks import Tracks
from regpose.errors import RegposeError, did_you_mean
from regpose.imaging.preprocessing import FramePreprocessor
from regpose.settings import Settings


def check_labels_and_settings(recordings: Sequence[Recording], settings: Settings) -> None:
    """Raise RegposeError if there is no usable label, or if the settings do not fit them."""
    labelled = [(each, each.labels) for each in recordings if each.labels is not None]
    if not any(labels.placed.any() for _, labels in labelled):
        raise RegposeError(
            "No point is labelled yet, and tracking needs at least one labelled frame. Name a "
            "label file under `labels` in project.yaml, or label some frames with `regpose review`."
        )
    _check_settings(settings, labelled[0][1], [recording.name for recording in recordings])
    for recording, labels in labelled:
        _check_labels(recording, labels, settings)
    usable = (working_labels(recording, settings) for recording, _ in labelled)
    if not any(labels is not None and labels.placed.any() for labels in usable):
        raise RegposeError(
            "No frame can serve as a reference: the settings `reference_frames`, `ignore_frames` "
            "and `keypoints` leave no labelled point. Widen them."
        )


def _check_settings(settings: Settings, labels: Tracks, names: list[str]) -> None:
    for keypoint in settings.keypoints or ():
        if keypoint not in (known := labels.skeleton.keypoints):
            hint = did_you_mean(keypoint, known)
            raise RegposeError(
                f"The setting `keypoints` names '{keypoint}', which no label has. {hint}"
            )
    for key in ("reference_frames", "ignore_frames", "crop", "mask"):
        value = getattr(settings, key)
        for name in value if isinstance(value, dict) else ():
            if name not in names:
                hint = did_you_mean(name, names)
                raise RegposeError(f"The setting `{key}` names no recording: '{name}'. {hint}")
    if settings.spring_layout == "skeleton" and not labels.skeleton.edges:
        raise RegposeError(
            "The setting `spring_layout` is 'skeleton', but the labels' skeleton has no edges. "
            "Add edges to it, or remove the setting."
        )
    if not (settings.selector or settings.descriptors):
        raise RegposeError(
            "The settings `selector` and `descriptors` are both false, which leaves nothing to "
            "track with. Switch one on."
        )


def _check_labels(recording: Recording, labels: Tracks, settings: Settings) -> None:
    if not len(labels.frames):
        return
    frames, last = recording.frames, labels.frames[-1]
    if last >= len(frames):
        raise RegposeError(
            f"{recording.name}: frame {last} is labelled, but the last frame is {len(frames) - 1} "
            "(frames count from 0). Check that the labels belong to this recording."
        )
    if labels.ndim != frames.ndim:
        raise RegposeError(
            f"{recording.name}: the labels have {labels.ndim} coordinates, but the frames have "
            f"{frames.ndim} dimensions. Give x and y for images, and x, y and z for volumes."
        )
    if frames.has_images:  # Reading a frame tries the channel, the crop and the mask.
        FramePreprocessor(recording, settings).at(labels.frames[:1])


def check_one_size(recording: Recording) -> None:
    """Refuse a folder of images that differ in size, for a method that stacks its frames."""
    frames = recording.frames
    if frames.image_name(0) is None:
        return
    sizes = ("{1} × {0}".format(*frames.size_of(frame)) for frame in range(len(frames)))
    first = next(sizes)
    for frame, size in enumerate(sizes, 1):
        if size != first:
            raise RegposeError(
                f"{frames.image_name(frame)} is {size} pixels, but {frames.image_name(0)} is "
                f"{first}. Move the odd images out of the folder."
            )
