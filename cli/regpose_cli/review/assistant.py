"""The threads behind proposals. One fits, and one proposes, so that neither waits for the other."""

import threading
from collections.abc import Callable

from regpose_adapters.review.proposals import Proposer
from regpose_cli.review.jobs import Activity, Jobs, Stopped, failures_as_notifications
from regpose_cli.review.notifications import Notifications


class Assistant:
    """Refits and proposes points in the background while a person labels."""

    def __init__(
        self,
        proposer: Proposer,
        jobs: Jobs,
        notifications: Notifications,
        after_fit: Callable[[], None],
    ) -> None:
        self.activity: Activity | None = None
        self.fits = 0
        self.open_frame: tuple[str, int] | None = None
        self._proposer, self._jobs, self._notifications = proposer, jobs, notifications
        self._after_fit, self._closed = after_fit, False
        self._to_fit, self._to_propose = threading.Event(), threading.Event()
        self._starting = threading.Lock()
        self._threads = [
            threading.Thread(target=self._serve, args=each, daemon=True)
            for each in ((self._to_fit, self._fit), (self._to_propose, self._propose))
        ]

    def look_at(self, recording: str, frame: int) -> None:
        """Note that this frame was opened or edited. Only the latest such frame gets a proposal."""
        with self._starting:
            for thread in (each for each in self._threads if each.ident is None):
                thread.start()
        self.open_frame = recording, frame
        self._to_propose.set()
        self._to_fit.set()

    def close(self, wait_seconds: float) -> None:
        """Stop both threads, and wait up to this long for each."""
        self._closed = True
        self._to_propose.set()
        self._to_fit.set()
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join(wait_seconds)

    def _serve(self, wanted: threading.Event, work: Callable[[], None]) -> None:
        while wanted.wait() and not self._closed:
            wanted.clear()
            with failures_as_notifications(self._notifications, "Proposing points"):
                work()

    def _propose(self) -> None:
        if self.open_frame and self._proposer.propose(*self.open_frame):
            self._notifications.announce()

    def _fit(self) -> None:
        def progress(_: str, done: int, total: int) -> None:
            if self._closed or self._jobs.activity:
                raise Stopped
            self.activity = Activity("Learning from your labels", "", done, total)

        if self._jobs.activity or not self._proposer.is_due():
            return
        try:
            progress("", 0, 0)
            self._proposer.adopt(self._proposer.fitted(progress))
            self._to_propose.set()
            self._after_fit()
            self.fits += 1
        except Stopped:
            return
        finally:
            self.activity = None
            self._notifications.announce()
