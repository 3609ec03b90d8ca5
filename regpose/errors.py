"""How regpose tells a user that something is wrong."""

import difflib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# torch, OpenCV and ONNX Runtime each have their own words for it.
_NO_MEMORY = re.compile(
    r"out ?of ?memory|(can.?t|cannot|failed to) allocate|insufficient memory|bad_alloc",
    re.IGNORECASE,
)


class RegposeError(Exception):
    """Bad input. The message says where, what is wrong, and what to do about it."""


class RegposeWarning(UserWarning):
    """Something that the user should know, though the work goes on."""


def warn(message: str) -> None:
    """Issue a `RegposeWarning`."""
    warnings.warn(message, RegposeWarning, stacklevel=2)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that holds the messages of the block's `RegposeWarning`s once it has ended."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RegposeWarning)
        yield messages
    messages += [str(each.message) for each in caught if issubclass(each.category, RegposeWarning)]


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether this error, or one that it wraps, says that the CPU's or a GPU's memory is full."""
    while error is not None:
        if isinstance(error, MemoryError) or _NO_MEMORY.search(f"{type(error).__name__} {error}"):
            return True
        error = error.__cause__
    return False


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice, or all of them when none is near."""
    choices = list(choices)
    if nearest := difflib.get_close_matches(word, choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}."


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 frame" or "1,200 frames"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
