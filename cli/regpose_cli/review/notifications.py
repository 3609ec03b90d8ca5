"""Messages and change notifications that the server pushes to the page."""

import itertools
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from regpose import RegposeWarning
from regpose_cli.grouping import kinds_of, summary

Kind = Literal["info", "warning", "error"]


class Notice(NamedTuple):
    """A message for the page. One that `stays` is shown until it is dismissed."""

    id: int
    kind: Kind
    text: str
    stays: bool = False  # until the person closes it, as any but an "info" does


class Notifications:
    """The notices and warnings for the page, and a counter that rises with every change."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self.count = 0
        self.notices: list[Notice] = []
        self._ids = itertools.count(1)
        self._warnings: tuple[str, ...] = ()
        self._thread = threading.local()

    def announce(self) -> None:
        """Wake the requests that wait for a change."""
        with self._changed:
            self.count += 1
            self._changed.notify_all()

    def tell(self, kind: Kind, text: str, *, stays: bool = False) -> None:
        """Add a notice. Warnings and errors always stay until they are dismissed."""
        with self._changed:
            self.notices.append(Notice(next(self._ids), kind, text, stays or kind != "info"))
            self.announce()

    def withdraw_notices(self) -> None:
        """Remove all notices."""
        with self._changed:
            self.notices = []

    def warn(self, text: str) -> None:
        """List a warning about the project, unless this thread is collecting its own."""
        with self._changed:
            if text in self._warnings:
                return
            if (collected := getattr(self._thread, "collected", None)) is not None:
                collected.append(text)
            else:
                self._warnings += (text,)
                self.announce()

    def withdraw_warnings(self) -> None:
        """Call this before the project is read again, which repeats the warnings that hold."""
        with self._changed:
            self._warnings = ()
            self.announce()

    @contextmanager
    def collecting_warnings(self) -> Iterator[list[str]]:
        """Collect this thread's new warnings, which are about one piece of work and do not last."""
        self._thread.collected = []
        try:
            yield self._thread.collected
        finally:
            self._thread.collected = None

    def grouped_warnings(self) -> list[str]:
        """Return the project's warnings, with alike ones joined."""
        return _group(self._warnings)

    def wait(self, seen: int, seconds: float) -> None:
        """Return when there is something that the page has not seen, or after the timeout."""
        with self._changed:
            self._changed.wait_for(lambda: self.count != seen, seconds)


@lru_cache(maxsize=1)
def _group(texts: tuple[str, ...]) -> list[str]:
    return [summary(kind) for kind in kinds_of(texts)]


@contextmanager
def warnings_as_notifications(notifications: Notifications) -> Iterator[None]:
    """Show each of regpose's warnings on the page too."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
            usual(message, category, *rest, **more)
            if issubclass(category, RegposeWarning):
                notifications.warn(str(message))

        warnings.simplefilter("always", RegposeWarning)
        warnings.showwarning = show
        yield
