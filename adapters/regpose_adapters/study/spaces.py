"""The key `space` of project.yaml: each recording's scale and zones, read and written."""

import io
import re
import threading
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError
from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from regpose.errors import RegposeError, did_you_mean
from regpose.measures.space import CALIBRATION_KEYS, Space, check_space
from regpose_adapters.io.reading.text import read_text
from regpose_adapters.io.staging import staged_file
from regpose_adapters.io.yaml_file import YamlFile, read_yaml
from regpose_adapters.study.values import mapping_at, validated

_LAST_COMMENTS = re.compile(r"(?<=\n)(?: *(?:#.*)?\n)*(?: *#.*)?\Z")
_writing = threading.Lock()


def space_of(
    file: YamlFile, name: str, size: tuple[int, ...] | None = None, *, checked: bool = True
) -> Space:
    """Return a recording's space, which if `checked` must fit its images' (height, width).

    Patterns apply in their order, and then the recording's own entry. Each replaces the keys
    that it gives.
    """
    keys = _entries_for(file, name)
    space = validated(Space, _merged(file, keys), file, ("space", *keys[-1:]))
    zoned = [key for key in keys if "zones" in mapping_at(file, "space", key)]
    if checked:
        check_space(space, size, f"{file.where('space', *(zoned or keys)[-1:])}, for {name}")
    return space


def check_space_names(file: YamlFile, names: Sequence[str]) -> None:
    """Raise RegposeError if an entry of `space` fits no recording."""
    for key in mapping_at(file, "space"):
        if key not in names and not any(fnmatchcase(name, key) for name in names):
            hint = did_you_mean(key, names)
            if key in Space.model_fields:
                hint = 'Indent it under a recording\'s name, or under "*" for all.'
            raise RegposeError(
                f"{file.where('space', key)}: no recording is called '{key}'. {hint}"
            )


def write_spaces(path: Path, spaces: Mapping[str, Space]) -> None:
    """Give these recordings these spaces. The file keeps its comments and its other values."""
    with _writing:
        file, text = read_yaml(path), read_text(path)
        yaml = YAML()
        yaml.preserve_quotes, yaml.width = True, 4096
        yaml.indent(sequence=4, offset=2)
        new = io.StringIO()
        try:
            document = yaml.load(old := text.replace("\r\n", "\n"))
            entries = document["space"] = document.get("space") or CommentedMap()
            # This reader gives names types, so 001 has become a number. Their order is the same.
            keys = dict(zip(mapping_at(file, "space"), entries, strict=False))
            for name, space in spaces.items():
                entries[keys.get(name, name)] = _entry(file, name, space)
            yaml.dump(document, new)
            spliced = _with_space_from(new.getvalue(), old)
        except YAMLError as error:
            raise _unwritable(path) from error
        with staged_file(path.resolve(), overwrite=True) as staged:
            staged.write_text(spliced, "utf-8", newline="\r\n" if "\r\n" in text else "\n")
            written = read_yaml(staged)
            is_right = all(space_of(written, name) == space for name, space in spaces.items())
            if not is_right or _other_values(written, spaces) != _other_values(file, spaces):
                raise _unwritable(path)


def _with_space_from(new: str, old: str) -> str:
    """Take only the key `space` from the new text, since the writer respaces other lines too."""
    spans = []
    for text in (new, old):
        root = YAML().compose(text)
        if root is None or root.flow_style or root.start_mark.column:
            return new
        starts = [(key.value, key.start_mark.index) for key, _ in root.value] + [("", len(text))]
        at_end = len(text), len(text)
        start, stop = next(((a, b) for (k, a), (_, b) in pairwise(starts) if k == "space"), at_end)
        spans.append((start, start + len(_LAST_COMMENTS.sub("", text[start:stop]))))
    (start, stop), (old_start, old_stop) = spans
    before = old[:old_start]
    return before + "\n" * (before[-1:] not in "\n") + new[start:stop] + old[old_stop:]


def _unwritable(path: Path) -> RegposeError:
    return RegposeError(
        f"{path} cannot be rewritten without changing its other values, so it is left as it is. "
        "Remove its anchors, aliases and no-break spaces, or type the arena there."
    )


def _other_values(file: YamlFile, changed: Mapping[str, Space]) -> dict[str, Any]:
    others = {k: v for k, v in mapping_at(file, "space").items() if k not in changed}
    return file.values | {"space": others}


def _entries_for(file: YamlFile, name: str) -> list[str]:
    keys = mapping_at(file, "space")
    return [key for key in keys if key != name and fnmatchcase(name, key)] + [name] * (name in keys)


def _merged(file: YamlFile, keys: Sequence[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key in keys:
        entry = mapping_at(file, "space", key)
        if entry.keys() & {"corners", "line"}:  # One way to give the scale replaces the other.
            values |= {"corners": None, "line": None}
        values |= entry
    return {key: value for key, value in values.items() if value is not None}


def _entry(file: YamlFile, name: str, space: Space) -> CommentedMap:
    """Return only what differs from the patterns, so that a later change to them still applies."""
    shared = _merged(file, [key for key in _entries_for(file, name) if key != name])
    values, entry = space.model_dump(exclude_defaults=True), CommentedMap()
    for key in (*CALIBRATION_KEYS, "zones"):
        if not _gives(shared.get(key), key, space):
            if key == "zones":
                entry[key] = {x: _on_one_line(zone) for x, zone in values.get(key, {}).items()}
            else:
                entry[key] = _on_one_line(values.get(key))
    return entry


def _gives(text: Any, key: str, space: Space) -> bool:
    """Whether a value as it is typed is the space's value for this key."""
    field: Any = Space.model_fields[key]
    try:
        typed = TypeAdapter(field.annotation).validate_python(text or field.default)
    except ValidationError:
        return False
    return bool(typed == getattr(space, key))


def _on_one_line(value: Any) -> Any:
    if isinstance(value, dict):
        node: Any = CommentedMap({key: _on_one_line(each) for key, each in value.items()})
    elif isinstance(value, tuple):
        node = CommentedSeq(map(_on_one_line, value))
    else:
        return int(value) if isinstance(value, float) and value.is_integer() else value
    node.fa.set_flow_style()
    return node
