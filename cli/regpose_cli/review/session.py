"""The state of one running review server."""

import threading
from typing import Annotated, Self

from fastapi import Depends, Request

from regpose import Tracks
from regpose_adapters.results import tracking_command
from regpose_adapters.review.suggestions import Suggestion, labelled_frames, varied_frames
from regpose_adapters.review.workspace import Workspace
from regpose_cli.review.jobs import Jobs
from regpose_cli.review.notifications import Notifications
from regpose_cli.review.retrack_worker import RetrackWorker

FIRST_LABELS = 10
_CLOSING_SECONDS = 10


class Session:
    def __init__(self, workspace: Workspace, notifications: Notifications) -> None:
        self.workspace, self.notifications = workspace, notifications
        self.jobs = Jobs(notifications)
        self.retrack_worker = RetrackWorker(workspace, notifications)
        self.editing = threading.Lock()  # an edit reads and then writes, and two tabs may race
        self._suggested: list[Suggestion] | None = None
        self._suggesting = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.jobs.stop(_CLOSING_SECONDS)
        self.retrack_worker.close(_CLOSING_SECONDS)

    def discovers(self) -> bool:
        """Whether tracking the project means `discover`, which needs no labels.

        It still does after a few corrections to what was discovered: `propagate` would follow
        those points alone.
        """
        workspace, dataset = self.workspace, self.workspace.dataset()
        guides = [
            each
            for each in dataset.recordings
            if each.name not in dataset.discovered or _has_whole_frame(workspace.labels(each.name))
        ]
        return tracking_command(workspace.project, guides) == "discover"

    def suggestions(self, more: int = 0) -> list[Suggestion]:
        """Frames to label. They are chosen once, so that the list holds still while it is done."""
        workspace = self.workspace
        with self._suggesting:
            if self._suggested is None:
                labelled = sum(
                    len(labelled_frames(workspace, n)) for n in workspace.recording_names
                )
                self._suggested = varied_frames(workspace, FIRST_LABELS - labelled)
            kept = [s for s in self._suggested if s.recording in workspace.recording_names]
            self._suggested = kept + varied_frames(workspace, more, kept)
            return self._suggested


def _has_whole_frame(labels: Tracks | None) -> bool:
    return labels is not None and bool((labels.given | ~labels.owned).all((1, 2)).any())


def _session(request: Request) -> Session:
    return request.app.state.session


Current = Annotated[Session, Depends(_session)]
