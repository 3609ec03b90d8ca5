"""Long work in the background, one job at a time, with its progress and a way to stop it."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from regpose import RegposeError
from regpose.progress import Progress
from regpose_cli.review.notifications import Notifications

IMPROVING = "improve"
"""The kind of a job that gives way to any other."""

Work = Callable[[Progress], Callable[[Progress], object] | None]
"""A job. It may return further work that improves its result."""

_GIVING_WAY_SECONDS = 60


class Stopped(Exception):
    """Raised from the progress callback, the only place where a job can be cancelled."""


@dataclass(frozen=True)
class Activity:
    """Background work and its progress, as the page shows them."""

    title: str
    task: str = ""
    done: int = 0
    total: int = 0
    kind: str = ""  # what the page goes by, since the title is for people


@contextmanager
def failures_as_notifications(notifications: Notifications, title: str) -> Iterator[None]:
    """Report a thread's exceptions to the page, since it has no caller to raise to."""
    try:
        yield
    except (RegposeError, OSError) as error:
        notifications.tell("error", str(error))
    except Exception as error:
        logging.getLogger(__name__).exception("%s failed", title)
        notifications.tell("error", f"{title} failed: {error!r}. The terminal has the details.")


class Jobs:
    """Runs one background job at a time."""

    def __init__(self, notifications: Notifications) -> None:
        self.activity: Activity | None = None
        self._news = notifications
        self._stop = threading.Event()
        self._starting = threading.Lock()
        self._thread: threading.Thread | None = None

    def start(self, title: str, work: Work, kind: str = "") -> None:
        """Run `work` in a thread. What earlier jobs reported is withdrawn."""
        if (running := self.activity) and running.kind == IMPROVING:
            self.stop(_GIVING_WAY_SECONDS)
        with self._starting:
            if running := self.activity:
                raise RegposeError(f"{running.title} is under way. Wait for it, or stop it.")
            self._stop.clear()
            self._news.withdraw_notices()
            self.activity = activity = Activity(title, kind=kind)
        self._thread = threading.Thread(target=self._run, args=(activity, work), daemon=True)
        self._thread.start()
        self._news.announce()

    def stop(self, wait_seconds: float = 0) -> None:
        """Ask the running job to stop, and wait up to this long for it."""
        self._stop.set()
        if self._thread:
            self._thread.join(wait_seconds)

    def _run(self, activity: Activity, work: Work) -> None:
        def progress(task: str, done: int, total: int) -> None:
            if self._stop.is_set():
                raise Stopped
            self.activity = replace(activity, task=task, done=done, total=total)

        with failures_as_notifications(self._news, activity.title):
            try:
                if improvement := work(progress):
                    self.activity = activity = Activity("Improving the tracks", kind=IMPROVING)
                    self._news.announce()
                    improvement(progress)
            except Stopped:
                self._news.tell("info", f"{activity.title} was stopped.")
        self.activity = None
        self._news.announce()
