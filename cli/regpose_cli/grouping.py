"""Grouping messages of one kind, such as one for each missing video, into one."""

from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

_ALIKE = 0.75  # the share of their words that messages of one kind have in common
_MOST_NAMED = 12


def are_alike(one: str, other: str) -> bool:
    """Whether two messages share most of their words."""
    return SequenceMatcher(None, one.split(), other.split(), autojunk=False).ratio() >= _ALIKE


def kinds_of(messages: Iterable[str]) -> list[list[str]]:
    """Sort messages into groups of alike ones, in the order of their first appearance."""
    kinds: list[list[str]] = []
    for message in messages:
        if kind := next((each for each in kinds if are_alike(each[0], message)), None):
            kind.append(message)
        else:
            kinds.append([message])
    return kinds


def summary(kind: Sequence[str]) -> str:
    """Return the first message in full, followed by the words in which the others differ."""
    first, *others = kind
    if not others:
        return first
    named = "; ".join(_difference(other, first) for other in others[:_MOST_NAMED])
    rest = f"; and {len(others) - _MOST_NAMED:,} others" if len(others) > _MOST_NAMED else ""
    return f"{first} Likewise for {len(others):,} more: {named}{rest}."


def _difference(message: str, first: str) -> str:
    usual = set(first.split())
    words = dict.fromkeys(word.strip("'.,:;()") for word in message.split() if word not in usual)
    # A name that is part of a path need not be said twice. A number must be.
    kept = (w for w in words if w.isdigit() or not any(w != o and w in o for o in words))
    return " ".join(kept)
