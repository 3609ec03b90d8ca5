"""The entries under `videos` that say more than a path: a name, several parts, or arenas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from regpose import RegposeError
from regpose.errors import did_you_mean
from regpose_adapters.io.dataset import Box
from regpose_adapters.io.yaml_file import Place, YamlFile

_MOST_ANIMALS = 1000


@dataclass(frozen=True)
class Arena:
    """A part of a video's frames that is tracked as a recording of its own."""

    name: str
    crop: Box
    animals: int | tuple[str, ...] | None  # how many, or their names


@dataclass(frozen=True)
class VideoEntry:
    """One recording from files that continue one another, or several from the arenas in them."""

    where: str  # the project file and the line
    parts: tuple[str, ...]  # paths and patterns, as they are written
    name: str | None = None
    arenas: tuple[Arena, ...] = ()
    is_series: bool = True


def read_entry(file: YamlFile, place: Place, values: Mapping[str, Any]) -> VideoEntry:
    """Return the entry that stands at this place of the project file."""
    where = file.where(*place)
    _check_keys(file, place, values, ("name", "path", "parts", "arenas"))
    if ("path" in values) == ("parts" in values):
        raise RegposeError(
            f"{where}: give this recording either a `path`, or `parts` for files that continue one "
            "another."
        )
    key = "path" if "path" in values else "parts"
    parts = values[key] if key == "parts" and isinstance(values[key], list) else [values[key]]
    if not parts or not all(map(_is_text, parts)):
        wanted = (
            "one file" if key == "path" else 'a list of files, or a pattern such as "day1/*.avi"'
        )
        raise RegposeError(f"{file.where(*place, key)}: `{key}` takes {wanted}.")
    if "name" in values and not _is_text(values["name"]):
        raise RegposeError(f"{file.where(*place, 'name')}: `name` takes one name. Give just one.")
    listed = values.get("arenas", {})
    if "arenas" in values and not (listed and isinstance(listed, dict)):
        raise RegposeError(
            f"{file.where(*place, 'arenas')}: `arenas` takes an indented line for each arena, such "
            "as `left: {crop: [0, 320, 0, 480]}`."
        )
    arenas = [_arena(file, (*place, "arenas", name), name, own) for name, own in listed.items()]
    for one, other in combinations(arenas, 2):
        _check_apart(file.where(*place, "arenas", other.name), one, other)
    return VideoEntry(where, tuple(parts), values.get("name"), tuple(arenas), key == "parts")


def _arena(file: YamlFile, place: Place, name: str, values: Any) -> Arena:
    if not (_is_text(name) and isinstance(values, dict) and "crop" in values):
        raise RegposeError(
            f"{file.where(*place)}: an arena needs a name and a `crop`, as in "
            "`left: {crop: [0, 320, 0, 480]}`."
        )
    _check_keys(file, place, values, ("crop", "animals"))
    crop = (
        [_whole_number(each) for each in values["crop"]] if isinstance(values["crop"], list) else []
    )
    if len(crop) != 4 or min(crop) < 0 or crop[0] >= crop[1] or crop[2] >= crop[3]:
        raise RegposeError(
            f"{file.where(*place, 'crop')}: the `crop` of '{name}' takes four whole numbers of "
            "pixels, [x1, x2, y1, y2], with x1 below x2 and y1 below y2."
        )
    box, animals = (crop[0], crop[1], crop[2], crop[3]), values.get("animals")
    if animals is None:
        return Arena(name, box, None)
    if 1 <= (count := _whole_number(animals)) <= _MOST_ANIMALS:
        return Arena(name, box, count)
    named = isinstance(animals, list) and animals and all(map(_is_text, animals))
    if not named or len(set(animals)) < len(animals):
        raise RegposeError(
            f"{file.where(*place, 'animals')}: the `animals` of '{name}' takes their number, or a "
            "list of different names such as [male, female]."
        )
    return Arena(name, box, tuple(animals))


def _check_apart(where: str, one: Arena, other: Arena) -> None:
    """A small overlap is a shared wall. A large one would track one animal twice."""
    a, b = one.crop, other.crop
    width, height = (max(0, min(a[n + 1], b[n + 1]) - max(a[n], b[n])) for n in (0, 2))
    if 4 * width * height > min((x[1] - x[0]) * (x[3] - x[2]) for x in (a, b)):
        raise RegposeError(
            f"{where}: the arenas '{one.name}' and '{other.name}' overlap. Give each `crop` as "
            "[x1, x2, y1, y2]."
        )


def _check_keys(
    file: YamlFile, place: Place, values: Mapping[str, Any], known: Sequence[str]
) -> None:
    for key in (key for key in values if key not in known):
        hint = did_you_mean(key.lower()[:50], known)
        raise RegposeError(f"{file.where(*place, key)}: there is no key `{key}` here. {hint}")


def _whole_number(value: Any) -> int:
    """Return -1 for anything else."""
    is_number = isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < 10
    return int(value) if is_number else -1


def _is_text(value: Any) -> bool:
    return (
        isinstance(value, str) and bool(value.strip()) and "\0" not in value and len(value) < 4096
    )
