"""What can be refused before the slow work starts."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from regpose.errors import RegposeError, did_you_mean
from regpose.frames import Recording
from regpose.pictures import Pictures
from regpose.propagation.labels import working_labels
from regpose.propagation.stretches import anchor_frames
from regpose.selector.weights import weights_file
from regpose.settings import Settings
from regpose.tracks import Tracks

if TYPE_CHECKING:
    import torch


def check_job(recordings: Sequence[Recording], settings: Settings) -> None:
    """Raise RegposeError if the job cannot run. Recordings with no labels are not opened."""
    check_labels_and_settings(recordings, settings)
    if not any(anchor_frames(recording, settings).size for recording in recordings):
        raise RegposeError(
            "No frame can serve as a reference. Label at least half the keypoints of one animal, "
            "in a frame that the settings `reference_frames` and `ignore_frames` allow."
        )


def check_labels_and_settings(recordings: Sequence[Recording], settings: Settings) -> None:
    """The checks that hold for every method."""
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
            f"{frames.ndim} dimensions. Give x and y for pictures, and x, y and z for volumes."
        )
    if frames.has_images:  # Reading a frame tries the channel, the crop and the mask.
        Pictures(recording, settings).at(labels.frames[:1])


def check_device(settings: Settings) -> "torch.device":
    """The device that the settings ask for, which must be there."""
    import torch

    present: dict[str, Callable[[], bool]] = {
        "cuda": torch.cuda.is_available,
        "mps": torch.backends.mps.is_available,
    }
    name: str = settings.device
    if name == "auto":
        name = next((kind for kind, available in present.items() if available()), "cpu")
    elif name != "cpu" and not present[name]():
        raise RegposeError(
            f"The device '{name}' is not available to torch {torch.__version__} on this machine. "
            "Use `--device cpu`, or `--device auto` for the best one there is."
        )
    if name == "cuda":
        torch.backends.cudnn.deterministic = True
    return torch.device(name)


def backbone_available(settings: Settings) -> bool:
    return settings.backbone is not None and weights_file(settings.backbone) is not None
