"""Proposing points on frames that nothing has tracked yet, from a fast fit of the labels so far."""

from __future__ import annotations

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from regpose import Recording, RegposeError, Source, Tracks, engine
from regpose.core.labels import whole_frames
from regpose.progress import Progress, no_progress
from regpose_adapters.review.suggestions import Suggestion, spread_frames
from regpose_adapters.review.workspace import Workspace
from regpose_adapters.running.selection import settings_for

if TYPE_CHECKING:
    from regpose.interface.method import Model

_REFIT_GROWTH = 1.5  # A fit is due when the labelled frames have grown by this factor.
_SURVEYED = 30  # frames, among which the least sure are sought
_RECENT = 5  # frames, whose corrections are compared with those of as many before
_FEW_CORRECTIONS = 0.03


class Proposer:
    """Fits on the labels so far and proposes points, which are never stored as labels."""

    def __init__(self, workspace: Workspace) -> None:
        self.fitted_on = 0  # frames
        self._workspace = workspace
        self._model: Model | None = None
        self._offered: dict[tuple[str, int], None] = {}  # in the order of their first proposal

    def is_due(self) -> bool:
        """Whether to fit now. Tracked recordings have their points, and need no proposals."""
        workspace, settings = self._workspace, self._workspace.project.settings
        if settings.method != "pose" or not settings.selector or settings.model:
            return False
        if all(map(workspace.is_tracked, workspace.recording_names)):
            return False
        if self._model and not self._knows_names(self._model):
            self._model, self.fitted_on = None, 0
        recordings = self._whole_frames()
        if any(recording.labels and recording.labels.ndim == 3 for recording in recordings):
            return False
        return _count(recordings) >= max(1, math.ceil(_REFIT_GROWTH * self.fitted_on))

    def fitted(self, progress: Progress = no_progress) -> Model:
        """Return a model of the whole frames so far. The present one serves until `adopt`."""
        recordings, before = self._whole_frames(), self.fitted_on
        settings = settings_for(recordings, self._workspace.project.settings)
        self.fitted_on = _count(recordings)  # A fit that is refused is not retried with these.
        try:
            return engine.fit(recordings, settings.model_copy(update={"fit": "fast"}), progress)
        except RegposeError:
            raise
        except Exception:  # It was stopped.
            self.fitted_on = before
            raise

    def adopt(self, model: Model) -> None:
        """Use this model for later proposals."""
        self._model = model

    def propose(self, name: str, frame: int) -> bool:
        """Offer points for a frame, around any labels that it has. Returns whether it did."""
        workspace = self._workspace
        if self._model is None or workspace.is_tracked(name) or not self._knows_names(self._model):
            return False
        shown = workspace.tracks(name, range(frame, frame + 1))
        begun_unaided = shown.given.any() and not workspace.has_proposal(name, frame)
        if begun_unaided or whole_frames(shown).all():
            return False  # Points that appear in mid-frame would change what a click does.
        workspace.add_proposal(name, self._track_frame(self._model, name, shown))
        self._offered[name, frame] = None
        return True

    def least_sure(self, count: int, besides: Collection[Suggestion] = ()) -> list[Suggestion]:
        """Return frames on which the model finds an animal but doubts its points, worst first."""
        if (model := self._model) is None or count < 1:
            return []
        doubts = {}
        for each in spread_frames(self._workspace, max(_SURVEYED, count), besides, self.fitted_on):
            with suppress(RegposeError):
                blank = self._workspace.tracks(each.recording, range(each.frame, each.frame + 1))
                tracks = self._track_frame(model, each.recording, blank)
                if tracks.visible.any():
                    doubts[each] = float((1 - tracks.confidence[tracks.visible]).mean())
        chosen: list[Suggestion] = []
        while doubts and len(chosen) < count:
            chosen.append(worst := max(doubts, key=doubts.__getitem__))
            # One label tends to mend the other frames of its recording.
            doubts = {
                each: doubt / 2 if each.recording == worst.recording else doubt
                for each, doubt in doubts.items()
                if each != worst
            }
        return chosen

    def has_stopped_paying(self) -> bool:
        """Whether the latest proposals needed hardly any correction, or no less than before."""
        shares = [
            share for at in list(self._offered) if (share := self._corrected_share(*at)) is not None
        ]
        recent, earlier = shares[-_RECENT:], shares[-2 * _RECENT : -_RECENT]
        if len(recent) < _RECENT:
            return False
        no_better = len(earlier) == _RECENT and np.mean(recent) >= np.mean(earlier)
        return bool(np.mean(recent) <= _FEW_CORRECTIONS or no_better)

    def _corrected_share(self, name: str, frame: int) -> float | None:
        """The share of a finished frame's points that a person had to set."""
        labels = self._workspace.labels(name) if name in self._workspace.recording_names else None
        if labels is None or not whole_frames(row := labels.on_frames([frame]))[0]:
            return None
        return float((row.source[0][row.owned] == Source.HUMAN).mean())

    def _track_frame(self, model: Model, name: str, shown: Tracks) -> Tracks:
        frame, recording = int(shown.frames[0]), self._workspace.recording(name)
        # Only this frame's labels count, so that the neighbouring frames need not be decoded.
        labels = recording.labels and recording.labels.take(recording.labels.frames == frame)
        recording = replace(recording, labels=labels if labels and labels.given.any() else None)
        current = shown.with_names(model.skeleton, model.individuals)
        return engine.retrack(model, recording, range(frame, frame + 1), current)

    def _knows_names(self, model: Model) -> bool:
        dataset = self._workspace.named()
        keypoints = set(dataset.skeleton.keypoints if dataset.skeleton else ())
        wanted = set(model.settings.keypoints or keypoints)
        return (set(model.skeleton.keypoints), model.individuals) == (wanted, dataset.individuals)

    def _whole_frames(self) -> list[Recording]:
        recordings = []
        for recording in self._workspace.dataset().recordings:
            labels = recording.labels and recording.labels.take(whole_frames(recording.labels))
            recordings.append(replace(recording, labels=labels if _count_in(labels) else None))
        return recordings


def _count_in(labels: Tracks | None) -> int:
    return 0 if labels is None else int(labels.placed.any((1, 2)).sum())


def _count(recordings: Collection[Recording]) -> int:
    return sum(_count_in(recording.labels) for recording in recordings)
