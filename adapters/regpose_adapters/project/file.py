"""The keys of project.yaml, and its settings, checked with the file and line of any fault."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from regpose import RegposeError, Settings
from regpose.errors import did_you_mean
from regpose.settings import Phase
from regpose_adapters.io.paths import path_from
from regpose_adapters.io.yaml_file import YamlFile, read_yaml
from regpose_adapters.project.entries import VideoEntry, read_entry
from regpose_adapters.project.presets import DEFAULT_PRESET, preset_file

VERSION = 1
AUXILIARY_KEYS = ("detections", "probabilities", "segmentation", "behaviour")
KEYS = (
    "labels",
    "videos",
    *AUXILIARY_KEYS,
    "preset",
    "settings",
    "output",
    "search_paths",
    "study",
    "space",
    "measures",
    "version",
)

AuxiliaryFiles = Mapping[str, Mapping[str, Path]]
"""By key, and then by recording. A path that was given alone stands under the empty name."""


@dataclass(frozen=True)
class ProjectFile:
    """Typed access to the keys of a project.yaml."""

    yaml: YamlFile

    def __post_init__(self) -> None:
        version = self.text("version") or str(VERSION)
        if version != str(VERSION):
            raise RegposeError(
                f"{self.yaml.where('version')}: this regpose reads version {VERSION} of the file, "
                f"not {version}. Upgrade regpose."
            )
        for key in (key for key in self.yaml.values if key not in KEYS):
            hint = did_you_mean(key.lower()[:50], KEYS)
            if key in Settings.model_fields:
                hint = "It is a setting: indent it under `settings:`."
            raise RegposeError(f"{self.yaml.where(key)}: there is no key `{key}`. {hint}")

    def text(self, key: str) -> str | None:
        """Return a key's single value, or None if it is blank."""
        value = self.yaml.values.get(key)
        if value is not None and not _is_text(value):
            raise RegposeError(f"{self.yaml.where(key)}: `{key}` takes one value. Give just one.")
        return value or None

    def texts(self, key: str) -> tuple[str, ...]:
        """Return a key's list of paths."""
        values = [x for x in self._as_list(key) if key != "videos" or not isinstance(x, dict)]
        if not all(map(_is_text, values)):
            raise RegposeError(
                f"{self.yaml.where(key)}: `{key}` takes a list of paths, such as [a.mp4, b.mp4]."
            )
        return tuple(value for value in values if value)

    @property
    def entries(self) -> tuple[VideoEntry, ...]:
        """The entries under `videos` that say more than a path."""
        listed = enumerate(self._as_list("videos"))
        return tuple(
            read_entry(self.yaml, ("videos", n), x) for n, x in listed if isinstance(x, dict)
        )

    def _as_list(self, key: str) -> list[Any]:
        value = self.yaml.values.get(key) or []
        return value if isinstance(value, list) else [value]

    @property
    def aids(self) -> AuxiliaryFiles:
        """The files of detections, maps and behaviour videos, by key and then by recording."""
        files = {}
        for key in (key for key in AUXILIARY_KEYS if self.yaml.values.get(key)):
            value = self.yaml.values[key]
            paths = value if isinstance(value, dict) else {"": value}
            if not all(_is_text(path) and path for path in paths.values()):
                raise RegposeError(
                    f"{self.yaml.where(key)}: `{key}` takes one path, or one for each recording, "
                    "such as {day1: PATH, day2: PATH}."
                )
            files[key] = {name: path_from(self.yaml.path.parent, p) for name, p in paths.items()}
        return files

    @property
    def preset(self) -> str:
        """The name or path of the preset."""
        return self.text("preset") or DEFAULT_PRESET

    def settings(self, overrides: Mapping[str, Any]) -> Settings:
        """Return the settings: the overrides first, then the project's, then the preset's."""
        folder = self.yaml.path.parent
        preset = read_yaml(preset_file(self.preset, folder, self.yaml.where("preset")))
        own = self.yaml.values.get("settings") or {}
        if not isinstance(own, dict):
            raise RegposeError(
                f"{self.yaml.where('settings')}: `settings` takes indented `name: value` lines."
            )
        places = {name: self.yaml.where("settings", name) for name in own}
        values = _rebase_paths(own, folder, folder) | dict(overrides)
        return checked_settings(preset, values, folder, places | dict.fromkeys(overrides, ""))


def checked_settings(
    preset: YamlFile, values: Mapping[str, Any], project: Path, places: Mapping[str, str]
) -> Settings:
    """Validate `values` over the preset's. `places` says where each value was written."""
    try:
        shared = _rebase_paths(preset.values, preset.path.parent, project)
        return Settings.model_validate(shared | dict(values))
    except ValidationError as error:
        faults = error.errors()
        fault = max(
            (each for each in faults if each["loc"][:1] == faults[0]["loc"][:1]),
            # Of a union's forms, take the one that got furthest.
            key=lambda each: (each["type"] == "range", len(each["loc"])),
        )
        name = str(fault["loc"][0]) if fault["loc"] else ""
        where = places[name] if name in places else preset.where(name)
        raise RegposeError((f"{where}: " if where else "") + _describe_fault(fault)) from error


def _is_text(value: object) -> bool:
    return isinstance(value, str) and "\0" not in value and len(value) < 4096


def _rebase_paths(values: dict[str, Any], home: Path, project: Path) -> dict[str, Any]:
    """Rewrite paths that are relative to `home`, so that they are valid for the project."""
    values, mask = dict(values), values.get("mask")
    for name in ("backbone", "teacher_backbone", "worm_weights", "model"):
        if _is_text(written := values.get(name)):
            path = path_from(home, str(written))
            on_hub = "backbone" in name and path.suffix != ".safetensors" and not path.is_dir()
            values[name] = written if on_hub else str(path)
    if home != project and isinstance(mask, str):
        values["mask"] = str(path_from(home, mask))
    elif home != project and isinstance(mask, dict):
        values["mask"] = {name: str(path_from(home, str(path))) for name, path in mask.items()}
    return values


def _describe_fault(fault: Any) -> str:
    place: Sequence[Any] = fault["loc"] or ("settings",)
    if fault["type"] == "extra_forbidden":
        choices = Settings.model_fields if len(place) == 1 else Phase.model_fields
        hint = did_you_mean(str(place[-1]).lower()[:50], choices)
        if place[-1] in KEYS:
            hint = "It is a key of the project: remove its indentation."
        return f"there is no setting `{place[-1]}`. {hint}"
    field = Settings.model_fields.get(place[0])
    name = f"{place[0]}: {place[-1]}" if place[-1] in Phase.model_fields and place[1:] else place[0]
    reason = fault["msg"].replace("Input should", "It should").replace("Field", "Another value is")
    if fault["type"] == "string_pattern_mismatch":
        reason = "It does not have the right form"
    given = "be empty" if fault["input"] is None else f"be {str(fault['input'])[:60]}"
    meaning = field.description if field and field.description else ""
    return f"the setting `{name}` cannot {given}. {reason}. {meaning}".strip()
