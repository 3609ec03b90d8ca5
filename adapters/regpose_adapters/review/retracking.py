"""Tracking again around a correction, with the model as it was last fitted."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from regpose import Source, Tracks, engine
from regpose.core.tracks import POINT_ARRAYS
from regpose.progress import Progress, no_progress
from regpose.sampling.review_queue import bad_segment, reach_of
from regpose_adapters.results import results_stamp
from regpose_adapters.results.models import path_of_model_behind
from regpose_adapters.results.store import read_stored_tracks
from regpose_adapters.review.patches import Patch
from regpose_adapters.review.workspace import Workspace
from regpose_adapters.running import load_model

if TYPE_CHECKING:
    from regpose.interface.method import Model

_MARGIN = 15  # frames beyond the bad segment: errors often start before confidence drops


def segment_to_retrack(workspace: Workspace, recording: str, frame: int) -> range:
    """The frames that a correction of this one should help."""
    frames = workspace.sources.recording(recording).frames
    if not frames.ordered:
        return range(frame, frame + 1)
    bad = bad_segment(workspace.tracks(recording, reach_of(frame, len(frames))), frame)
    return range(max(bad.start - _MARGIN, 0), min(bad.stop + _MARGIN, len(frames)))


def model_stamp(workspace: Workspace, recording: str) -> tuple[Path, int] | None:
    """Return the model file and its modification time, or None if there is no model."""
    try:
        path = path_of_model_behind(workspace.project, recording)
        return (path, path.stat().st_mtime_ns) if path else None
    except OSError:
        return None


def first_with_results(workspace: Workspace) -> str | None:
    """Return the name of the first recording that has stored tracks, if any."""
    names = workspace.recording_names
    return next((name for name in names if results_stamp(workspace.project, name)), None)


def warm_up(workspace: Workspace, recording: str) -> None:
    """Load imports, weights and compiled code before the first correction needs them."""
    middle = len(workspace.sources.recording(recording).frames) // 2
    _track_again(workspace, recording, range(middle, middle + 1), no_progress)


def retrack(workspace: Workspace, recording: str, frames: range, progress: Progress) -> None:
    """Track `frames` again with the present labels fixed, and show that from now on."""
    stamp, (last, _) = results_stamp(workspace.project, recording), workspace.store.history()
    if stamp is None or last is None:
        return
    tracks = _track_again(workspace, recording, frames, progress)
    if tracks is not None and stamp == results_stamp(workspace.project, recording):
        workspace.patches.add(recording, stamp, Patch(last.id, tracks))


def _track_again(
    workspace: Workspace, name: str, frames: range, progress: Progress
) -> Tracks | None:
    model: Model | None = workspace.cached(
        "model", model_stamp(workspace, name), lambda: load_model(workspace.project, name)
    )
    recording, renaming = workspace.recording(name), workspace.renaming
    around = range(max(frames.start - 1, 0), min(frames.stop + 1, len(recording.frames)))
    stored = read_stored_tracks(workspace.project, name, range(0))
    if model is None or stored is None:
        return None
    # The model knows the keypoints and animals by the names that they had when it was fitted.
    if recording.labels is not None and renaming.applied_to(stored) is not stored:
        recording = replace(recording, labels=renaming.reverted(recording.labels, stored))
    current = renaming.reverted(workspace.tracks(name, around, as_labelled=False), stored)
    tracks = engine.retrack(model, recording, frames, current, progress).on_frames(frames)
    _keep_sure_points(tracks, current.without_identity_doubt().on_frames(frames))
    return renaming.applied_to(tracks)


def _keep_sure_points(tracks: Tracks, before: Tracks) -> None:
    """Restore each point that was sure and has become doubtful, except on a corrected frame.

    Re-tracking sees less of the video than the whole run did, so its new doubts are unreliable.
    They would send the person to frames that need no correction.
    """
    before = before.with_names(tracks.skeleton, tracks.individuals)
    corrected = (tracks.source == Source.HUMAN).any((1, 2), keepdims=True)
    kept = tracks.doubtful & ~before.doubtful & (before.source == Source.TRACKED) & ~corrected
    for name in POINT_ARRAYS:
        getattr(tracks, name)[kept] = getattr(before, name)[kept]
