"""Messages and change notifications that the server pushes to the page."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

from regpose import RegposeWarning
from regpose_cli.grouping import kinds_of, summary

Kind = Literal["info", "warning", "error"]


class Notice(NamedTuple):
    id: int
    kind: Kind
    text: str


class Notifications:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self.count = 0
        self.notices: list[Notice] = []
        self._grouped: tuple[int, list[str]] = 0, []

    def announce(self) -> None:
        with self._changed:
            self.count += 1
            self._changed.notify_all()

    def tell(self, kind: Kind, text: str) -> None:
        with self._changed:
            self.notices.append(Notice(len(self.notices) + 1, kind, text))
            self.announce()

    def grouped_warnings(self) -> list[str]:
        if self._grouped[0] != (count := len(self.notices)):
            texts = (notice.text for notice in self.notices[:count] if notice.kind == "warning")
            self._grouped = count, [summary(kind) for kind in kinds_of(texts)]
        return self._grouped[1]

    def wait(self, seen: int, seconds: float) -> None:
        """Return when there is something that the page has not seen, or after the timeout."""
        with self._changed:
            self._changed.wait_for(lambda: self.count != seen, seconds)


@contextmanager
def warnings_as_notifications(notifications: Notifications) -> Iterator[None]:
    """Show each of regpose's warnings on the page too, once."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
            usual(message, category, *rest, **more)
            told = any(notice.text == str(message) for notice in notifications.notices)
            if issubclass(category, RegposeWarning) and not told:
                notifications.tell("warning", str(message))

        warnings.showwarning = show
        yield
