"""How long jobs report their progress without printing."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with a task's name, how much of it is done, and its total."""


def no_progress(task: str, done: int, total: int) -> None:
    """Ignore a report of progress."""
