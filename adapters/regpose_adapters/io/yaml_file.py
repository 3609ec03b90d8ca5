"""YAML files as plain text values, with the line that each stands on.

No value is given a type here, so a keypoint called `no` or a folder called `001` keeps its name,
and no tag can build an object. pydantic makes numbers of the values that should be numbers.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError, events

from regpose import RegposeError
from regpose_adapters.io.reading.text import read_text
from regpose_adapters.media import limits

_NULLS = ("", "~", "null", "Null", "NULL")
_PASTED_SPACES = re.compile(r"(?m)(^|(?<=[:-]))[ \xa0]+")  # web pages use no-break spaces
_HINTS = {
    "escape": "Put a Windows path in single quotes, or write it with forward slashes.",
    "'\\t'": "Indent with spaces, not tabs.",
    "alias": "Put a value that begins with * in quotes.",
}

Place = tuple[str | int, ...]


@dataclass
class YamlFile:
    """A YAML file's values as text, and the line of each by its path of keys."""

    path: Path
    values: dict[str, Any] = field(default_factory=dict)
    lines: dict[Place, int] = field(default_factory=dict)

    def where(self, *place: str | int) -> str:
        """The file and the line of a value, or else of the nearest one around it."""
        while place and place not in self.lines:
            place = place[:-1]
        return f"{self.path}, line {self.lines[place]}" if place else str(self.path)


def read_yaml(path: Path) -> YamlFile:
    """Read a YAML file whose top level is a mapping."""
    file, text = YamlFile(path), read_text(path, limits.YAML_BYTES)
    text = _PASTED_SPACES.sub(lambda found: " " * len(found[0]), text)
    try:
        documents = _Builder(file, YAML(typ="safe", pure=True).parse(text)).documents()
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        raise RegposeError(_syntax_message(path, error)) from error
    if len(documents) > 1 or not all(isinstance(document, dict) for document in documents):
        raise RegposeError(
            f"{path} is not one set of `key: value` lines. "
            "Check that it is the right file, and that a space follows each colon."
        )
    file.values = documents[0] if documents else {}
    return file


def _syntax_message(path: Path, error: Exception) -> str:
    mark = getattr(error, "problem_mark", None)
    problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
    hint = next((hint for sign, hint in _HINTS.items() if sign in problem), None)
    return (
        f"{path}{f', line {mark.line + 1}' if mark else ''}: this is not valid YAML ({problem}). "
        + (hint or "Check the indentation, quotes and brackets there and on the line before.")
    )


class _Builder:
    """Builds values from the parser's events, and stops as soon as a limit is passed."""

    def __init__(self, file: YamlFile, stream: Iterator[Any]) -> None:
        self._file, self._events = file, stream
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def documents(self) -> list[Any]:
        starts = (event for event in self._events if isinstance(event, events.NodeEvent))
        return [value for event in starts if (value := self._value(event, ())) != ""]

    def _value(self, event: Any, place: Place) -> Any:
        where = f"{self._file.path}, line {event.start_mark.line + 1}"
        limits.check_limit(len(place), limits.YAML_DEPTH, "levels of nesting", where)
        before = self._count
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise RegposeError(f"{where}: *{event.anchor} is not defined. {_HINTS['alias']}")
            value, size = self._anchors[event.anchor]
        elif isinstance(event, events.MappingStartEvent):
            value, size = self._mapping(place), 1
        elif isinstance(event, events.SequenceStartEvent):
            value, size = self._sequence(place), 1
        else:
            value, size = event.value, 1
        self._count += size
        limits.check_limit(self._count, limits.YAML_VALUES, "values", where)
        if event.anchor and not isinstance(event, events.AliasEvent):
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _sequence(self, place: Place) -> list[Any]:
        values: list[Any] = []
        while not isinstance(event := next(self._events), events.SequenceEndEvent):
            self._file.lines[*place, len(values)] = event.start_mark.line + 1
            values.append(self._value(event, (*place, len(values))))
        return values

    def _mapping(self, place: Place) -> dict[str, Any]:
        values: dict[str, Any] = {}
        while not isinstance(event := next(self._events), events.MappingEndEvent):
            key, line = self._value(event, (*place, "")), event.start_mark.line + 1
            if not isinstance(key, str) or key in values:
                fault = f"`{key}` is given twice" if isinstance(key, str) else "a key is not a name"
                raise RegposeError(f"{self._file.path}, line {line}: {fault}. Remove or rename it.")
            self._file.lines[*place, key] = line
            value = self._value(event := next(self._events), (*place, key))
            is_plain = isinstance(event, events.ScalarEvent) and not event.style
            values[key] = None if is_plain and value in _NULLS else value
        return _apply_merge_keys(values)


def _apply_merge_keys(values: dict[str, Any]) -> dict[str, Any]:
    """With the mappings under YAML's merge key, `<<`, folded in."""
    shared = values.get("<<")
    mappings: Sequence[Any] = shared if isinstance(shared, list) else [shared]
    if not all(isinstance(mapping, dict) for mapping in mappings):
        return values
    del values["<<"]
    return {key: value for mapping in reversed(mappings) for key, value in mapping.items()} | values
