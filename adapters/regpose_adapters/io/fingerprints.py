"""What results were computed from, so that a later run can tell whether they still hold."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from regpose import Frames, Recording, Settings, Tracks
from regpose.settings import for_recording
from regpose_adapters.io.dataset import Dataset

BY_RECORDING = ("axes", "crop", "ignore_frames", "mask", "reference_frames")
"""Settings that may differ between recordings. A change for one leaves the others' results."""

WHILE_TRACKING = {
    *("model", "animals", "tolerance_px", "channel", "gamma", "fps", "voxel_size"),
    *("order", "fusion", "key_frame_interval"),
}
"""What a project may set for itself when it tracks with another project's model."""

_FILES = ("backbone", "teacher_backbone", "model")  # They count by content, wherever they are.
# Fingerprints that were stored before these settings existed must still match.
_ONLY_WHEN_SET = ("teacher_backbone", "fit", "identity", "model", "viewpoint", "warm_start")


def digest(*parts: Any) -> str:
    """A short, stable hash of arrays and of whatever JSON can hold."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray | np.generic):
            hashed.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        else:
            hashed.update(json.dumps(part, sort_keys=True).encode())
    return hashed.hexdigest()[:20]


@dataclass(frozen=True)
class InputFingerprint:
    """All that one recording's tracks depend on."""

    labels: str
    labelled_frames: str
    frames: str
    settings: dict[str, Any]
    aids: str = ""  # Its detections, probability maps and behaviour video.

    def change_since(self, old: "InputFingerprint", *, but_for: Sequence[str] = ()) -> str | None:
        """Describe what differs from an older fingerprint, ignoring the settings in `but_for`."""
        if self.labels != old.labels:
            return "the labels have changed"
        if self.frames != old.frames:
            return "its video or images have changed"
        if self.aids != old.aids:
            return "its detections, maps or behaviour video have changed"
        if self.labelled_frames != old.labelled_frames:
            return "a labelled recording or its arena has changed"
        names = sorted({*self.settings, *old.settings}.difference(but_for))
        changed = [f"`{n}`" for n in names if self.settings.get(n) != old.settings.get(n)]
        return f"the settings have changed: {', '.join(changed)}" if changed else None


class Inputs:
    """The labels, frames and settings of a project as they are now."""

    def __init__(self, recordings: Sequence[Recording], settings: Settings) -> None:
        self._settings = settings
        self._labelled = [r for r in recordings if r.labels is not None and r.labels.given.any()]

    def model_key(self) -> str:
        """A digest of all that the fit depends on. Recordings without labels do not change it."""
        return digest(self._labels, self._labelled_frames, self._common_settings)

    def setup_key(self) -> str:
        """A digest of what the fit depends on, apart from the labels and their recordings."""
        return digest(self._common_settings)

    def labelled_animals(self) -> dict[str, tuple[str, int]]:
        """By a digest of each labelled animal and all that it rests on: its recording and frame."""
        found = {}
        for recording in self._labelled:
            labels, own = recording.labels, self._own_settings(recording)
            assert labels is not None
            source = digest(_fingerprint(recording.frames), own, labels.skeleton.keypoints)
            positions = np.where(labels.placed[..., None], labels.positions, np.inf)
            for row, animal in np.argwhere(labels.given.any(2)).tolist():
                place = recording.name, int(labels.frames[row])
                points = positions[row, animal], labels.given[row, animal]
                found[digest(source, place, labels.individuals[animal], *points)] = place
        return found

    def stamp(self, recording: Recording) -> InputFingerprint:
        """Return the fingerprint of all that this recording's tracks depend on."""
        settings = self._common_settings | self._own_settings(recording)
        frames = _fingerprint(recording.frames)
        return InputFingerprint(
            self._labels, self._labelled_frames, frames, settings, _aids(recording)
        )

    @cached_property
    def _labels(self) -> str:
        labels = [(r.name, _label_digest(r.labels)) for r in self._labelled if r.labels]
        named = all(recording.has_identities for recording in self._labelled)
        return digest(labels) if named else digest(labels, "no identities")

    @cached_property
    def _labelled_frames(self) -> str:
        labelled = self._labelled
        return digest(
            [(_fingerprint(r.frames) + _aids(r), self._own_settings(r)) for r in labelled]
        )

    @cached_property
    def _common_settings(self) -> dict[str, Any]:
        # The device is left out: tracks made on a cluster's GPU are still good on a laptop.
        values = self._settings.model_dump(
            mode="json", exclude={"device", "student", *BY_RECORDING}
        )
        changed = self._settings.model_dump(exclude_defaults=True)
        # Stating a default matters where it overrules a saved model's value, or an estimate.
        overruling = WHILE_TRACKING - {"model"} if self._settings.model else set()
        overruling = overruling | (
            {"spring_stiffness"} if self._settings.method == "nuclei" else set()
        )
        for name in overruling & self._settings.model_fields_set - changed.keys():
            values[name] = changed[name] = ["given", values[name]]
        for name in _FILES:
            if values[name] and (path := Path(values[name])).is_file():
                with path.open("rb") as file:
                    values[name] = hashlib.file_digest(file, "sha256").hexdigest()
        return {k: v for k, v in values.items() if k in changed or k not in _ONLY_WHEN_SET}

    def _own_settings(self, recording: Recording) -> dict[str, Any]:
        values = self._settings.model_dump(mode="json", include=set(BY_RECORDING))
        own = {name: for_recording(value, recording.name) for name, value in values.items()}
        if recording.animals:
            own["animals of the arena"] = json.loads(json.dumps(recording.animals))
        return own | {"mask": None if recording.mask is None else digest(recording.mask)}


def discovery_fingerprint(dataset: Dataset, name: str, settings: Settings) -> InputFingerprint:
    """Return the fingerprint without review edits, which use the discovered names."""
    recording = replace(dataset.recording(name), labels=dataset.file_labels.get(name))
    stamp = Inputs([recording], settings).stamp(recording)
    if settings.worm_weights and (weights := Path(settings.worm_weights)).is_file():
        stamp.settings["worm_weights"] = hashlib.sha256(weights.read_bytes()).hexdigest()
    return stamp


def _label_digest(labels: Tracks) -> str:
    labels = labels.take(np.flatnonzero(labels.given.any((1, 2))))
    # NaN has many bit patterns.
    positions = np.where(np.isnan(labels.positions), np.inf, labels.positions)
    names = asdict(labels.skeleton), labels.individuals
    return digest(names, labels.frames, positions, labels.visible, labels.source)


def _aids(recording: Recording) -> str:
    videos = [f and _fingerprint(f) for f in (recording.probabilities, recording.behaviour)]
    found = recording.detections
    points = () if found is None else (found.frames, found.points)
    return digest(videos, *points) if points or any(videos) else ""


def _fingerprint(frames: Frames) -> str:
    return frames.fingerprint()  # type: ignore[attr-defined]
