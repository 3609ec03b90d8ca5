"""All that one running server holds."""

import threading
from typing import Annotated, Self

from fastapi import Depends, Request

from regpose_adapters.reviewing.workspace import Workspace
from regpose_adapters.suggestions import Suggestion, labelled_frames, varied_frames
from regpose_cli.review.jobs import Jobs
from regpose_cli.review.mender import Mender
from regpose_cli.review.news import News

FIRST_LABELS = 10
_CLOSING_SECONDS = 10


class Session:
    def __init__(self, workspace: Workspace, news: News) -> None:
        self.workspace, self.news = workspace, news
        self.jobs = Jobs(news)
        self.mender = Mender(workspace, news)
        self.editing = threading.Lock()  # an edit reads and then writes, and two tabs may race
        self._suggested: list[Suggestion] | None = None
        self._suggesting = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.jobs.stop(_CLOSING_SECONDS)
        self.mender.close(_CLOSING_SECONDS)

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


def _session(request: Request) -> Session:
    return request.app.state.session


Current = Annotated[Session, Depends(_session)]
