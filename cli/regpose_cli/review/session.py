"""The state of one running review server."""

import threading
from typing import Annotated, Any, Self

from fastapi import Depends, Request

from regpose_adapters.results import next_command
from regpose_adapters.review.disagreement import OtherPredictions
from regpose_adapters.review.proposals import Proposer
from regpose_adapters.review.suggestions import Suggestion, labelled_frames, varied_frames
from regpose_adapters.review.workspace import Workspace
from regpose_cli.review.assistant import Assistant
from regpose_cli.review.jobs import Jobs
from regpose_cli.review.notifications import Notifications
from regpose_cli.review.retrack_worker import RetrackWorker

FIRST_LABELS = 10
_CLOSING_SECONDS = 10


class Session:
    """The workspace and the background workers that all requests share."""

    def __init__(
        self,
        workspace: Workspace,
        notifications: Notifications,
        *,
        proposes: bool = False,
        other: OtherPredictions | None = None,
    ) -> None:
        self.workspace, self.notifications = workspace, notifications
        self.other = other
        self.jobs = Jobs(notifications)
        self.retrack_worker = RetrackWorker(workspace, notifications)
        self.proposer, self._proposes = Proposer(workspace), proposes
        self.assistant = Assistant(self.proposer, self.jobs, notifications, self.choose_again)
        self.editing = threading.Lock()  # an edit reads and then writes, and two tabs may race
        self.answered: dict[str, dict[str, Any]] = {}  # the latest edits, by the page's ids
        self._suggested: list[Suggestion] | None = None
        self._suggesting = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.jobs.stop(_CLOSING_SECONDS)
        self.assistant.close(_CLOSING_SECONDS)
        self.retrack_worker.close(_CLOSING_SECONDS)

    def discovers(self) -> bool:
        """Whether the project is tracked by `discover`, rather than by `propagate`."""
        return next_command(self.workspace.project, self.workspace.dataset()) == "discover"

    def look_at(self, recording: str, frame: int) -> None:
        """Ask for a proposal on this frame, unless proposals are switched off."""
        if self._proposes:
            self.assistant.look_at(recording, frame)

    def suggestions(self, more: int = 0) -> list[Suggestion]:
        """Frames to label. Those not yet begun are chosen again after each fit."""
        workspace = self.workspace
        with self._suggesting:
            if self._suggested is None:
                labelled = sum(
                    len(labelled_frames(workspace, n)) for n in workspace.recording_names
                )
                self._suggested = varied_frames(workspace, FIRST_LABELS - labelled)
            kept = [s for s in self._suggested if s.recording in workspace.recording_names]
            kept += (unsure := self.proposer.least_sure(more, kept))
            self._suggested = kept + varied_frames(workspace, more - len(unsure), kept)
            return self._suggested

    def choose_again(self) -> None:
        """Replace the suggestions that nobody has begun with the frames that the model doubts."""
        listed = self.suggestions()
        unsure = self.proposer.least_sure(sum(map(self._is_waiting, listed)), listed)
        with self._suggesting:
            now = self._suggested or []
            waiting = [each for each in now if self._is_waiting(each)]
            unsure = [each for each in unsure if each not in now][: len(waiting)]
            self._suggested = [each for each in now if each not in waiting[: len(unsure)]] + unsure

    def _is_waiting(self, suggestion: Suggestion) -> bool:
        name, frame = suggestion.recording, suggestion.frame
        is_open = (name, frame) == self.assistant.open_frame
        return not is_open and frame not in labelled_frames(self.workspace, name)


def _session(request: Request) -> Session:
    return request.app.state.session


Current = Annotated[Session, Depends(_session)]
