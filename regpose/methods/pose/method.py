"""The pose method's `Propagator`.

The steps that need torch import it when they are called, so that a run with nothing to do is quick.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING

from regpose.core.frames import Recording
from regpose.core.tracks import Tracks
from regpose.errors import RegposeError
from regpose.interface.checks import check_labels_and_settings
from regpose.interface.segments import Segment, anchor_frames
from regpose.interface.serialization import ModelState
from regpose.methods.pose.segments import plan_segments as plan_segments
from regpose.progress import Progress
from regpose.settings import Settings

if TYPE_CHECKING:
    from regpose.methods.pose.model import PoseModel


def validate(recordings: Sequence[Recording], settings: Settings) -> None:
    """Raise RegposeError if the job cannot run. Recordings with no labels are not opened."""
    check_labels_and_settings(recordings, settings)
    if not any(anchor_frames(recording, settings).size for recording in recordings):
        raise RegposeError(
            "No frame can serve as a reference. Label at least half the keypoints of one animal, "
            "in a frame that the settings `reference_frames` and `ignore_frames` allow."
        )


def fit(recordings: Sequence[Recording], settings: Settings, progress: Progress) -> PoseModel:
    """Fit the pose model to the recordings' labels."""
    from regpose.methods.pose.fitting.fit import fit_model

    return fit_model(recordings, settings, progress)


def fine_tune(model: PoseModel, recordings: Sequence[Recording], progress: Progress) -> PoseModel:
    """Return the model after it has learned from these recordings' labels too."""
    from regpose.methods.pose.fitting import fine_tuning

    return fine_tuning.fine_tune(model, recordings, progress)


def update(
    model: PoseModel,
    recordings: Sequence[Recording],
    added: Collection[tuple[str, int]],
    progress: Progress,
) -> PoseModel | None:
    """Return the model after it has learned from the added frames too, or None if it cannot."""
    from regpose.methods.pose.fitting import updating

    return updating.update(model, recordings, added, progress)


def load(state: ModelState, settings: Settings) -> PoseModel:
    """Rebuild a model from its `state()`."""
    from regpose.methods.pose import storage

    return storage.load(state, settings)


def track_segment(
    model: PoseModel, recording: Recording, segment: Segment, done: Tracks | None
) -> Iterator[Tracks]:
    """Yield a segment's tracks in chunks, resuming after those in `done`."""
    from regpose.methods.pose.tracking import recording as tracking

    return tracking.track_segment(model, recording, segment, done)


def finalize(model: PoseModel, recording: Recording, chunks: Sequence[Tracks]) -> Tracks:
    """Join the segments' chunks, name the animals, and overlay the labels."""
    from regpose.methods.pose.tracking import recording as tracking

    return tracking.finalize(model, recording, chunks)


def retrack(
    model: PoseModel, recording: Recording, frames: range, current: Tracks, progress: Progress
) -> Tracks:
    """Track `frames` again after a correction, starting from the `current` tracks."""
    from regpose.methods.pose.tracking import recording as tracking

    return tracking.retrack(model, recording, frames, current, progress)
