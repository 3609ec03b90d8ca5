"""Putting off the building of a stored detector, since most videos need only the students."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

Value = TypeVar("Value")

_building = threading.Lock()


class Deferred:
    """Stands in for what `build` returns, and calls that when an attribute is first read."""

    def __init__(self, build: Callable[[], Any]) -> None:
        self._build: Callable[[], Any] | None = build
        self._value: Any = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # pickle and copy ask for these before `__init__` has run.
            raise AttributeError(name)
        return getattr(built(self), name)


def built(value: Value) -> Value:
    """Return the object that a `Deferred` stands in for. Any other value is returned as it is."""
    if not isinstance(value, Deferred):
        return value
    with _building:
        if value._build is not None:
            value._value, value._build = value._build(), None
    return value._value
