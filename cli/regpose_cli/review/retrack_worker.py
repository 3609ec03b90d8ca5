"""The thread that re-tracks after corrections: the corrected frame first, then its segment."""

import threading
from typing import NamedTuple

from regpose_adapters.review import retracking
from regpose_adapters.review.workspace import Workspace
from regpose_cli.review.jobs import Activity, Stopped, failures_as_notifications
from regpose_cli.review.notifications import Notifications

_IDLE_SECONDS = 2  # how soon a model from another process is noticed and warmed


class _Request(NamedTuple):
    recording: str
    frame: int
    frames: range

    @property
    def urgent(self) -> bool:
        return len(self.frames) == 1


class RetrackWorker:
    """A queue of segments to re-track, and the thread that works through it."""

    def __init__(self, workspace: Workspace, notifications: Notifications) -> None:
        self.activity: Activity | None = None
        self._workspace, self._news = workspace, notifications
        self._requests: list[_Request] = []
        self._changed = threading.Condition()
        self._closed = False
        self._warmed: object = None
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        """Start the thread, unless it is already running."""
        with self._changed:
            if self._thread.ident is None:
                self._thread.start()

    def close(self, wait_seconds: float) -> None:
        """Stop the thread, and wait up to this long for it."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        if self._thread.is_alive():
            self._thread.join(wait_seconds)

    def request(self, recording: str, frame: int, segment: range) -> None:
        """Queue a corrected frame and the segment around it."""
        if retracking.model_stamp(self._workspace, recording) is None:
            return
        self.start()
        with self._changed:
            for old in self._take(recording, frame):
                segment = range(min(segment[0], old.frames[0]), max(segment.stop, old.frames.stop))
            for frames in dict.fromkeys([range(frame, frame + 1), segment]):
                self._requests.append(_Request(recording, frame, frames))
            self.activity = self.activity or Activity("Re-tracking")
            self._changed.notify()

    def forget(self, recording: str, frame: int) -> None:
        """Drop the waiting requests for this frame."""
        with self._changed:
            self._take(recording, frame)

    def _take(self, recording: str, frame: int) -> list[_Request]:
        taken = [request for request in self._requests if request[:2] == (recording, frame)]
        self._requests = [request for request in self._requests if request not in taken]
        return taken

    def _run(self) -> None:
        while not self._closed:
            with failures_as_notifications(self._news, "Re-tracking"):
                if request := self._next():
                    self._mend(request)
                else:
                    self._warm()
            with self._changed:
                if self.activity and not self._requests:
                    self.activity = None
                    self._news.announce()
                self._changed.wait_for(lambda: self._requests or self._closed, _IDLE_SECONDS)

    def _next(self) -> _Request | None:
        """Choose the next request. The newest single frame goes first, since it is on screen."""
        with self._changed:
            return max(reversed(self._requests), key=lambda r: r.urgent, default=None)

    def _mend(self, request: _Request) -> None:
        first, last = request.frames[0], request.frames[-1]
        task = f"frame {first}" if request.urgent else f"frames {first} to {last}"

        def progress(_: str, done: int, total: int) -> None:
            if self._closed or (not request.urgent and self._next() is not request):
                raise Stopped
            self.activity = Activity("Re-tracking", task, done, total)

        try:
            progress(task, 0, len(request.frames))
            retracking.retrack(self._workspace, request.recording, request.frames, progress)
        except Stopped:
            return  # it stays on the list, unless it was replaced or forgotten
        except Exception:
            self.forget(request.recording, request.frame)
            raise
        with self._changed:
            self._requests = [other for other in self._requests if other is not request]
        self._news.announce()

    def _warm(self) -> None:
        if (recording := retracking.first_with_results(self._workspace)) is None:
            return
        stamp = retracking.model_stamp(self._workspace, recording)
        if stamp not in (None, self._warmed):
            self._warmed, self.activity = stamp, Activity("Loading the tracker")
            self._news.announce()
            retracking.warm_up(self._workspace, recording)
