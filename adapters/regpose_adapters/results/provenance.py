"""What made a result or an export: regpose's version, the model and the settings."""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

from regpose import RegposeError, Settings
from regpose.engine.source import engine_digest
from regpose_adapters.io import hdf5

VERSION = 1
ATTRIBUTE = "provenance"


def provenance_of_run(settings: Settings, model_id: str | None) -> dict[str, Any]:
    """Return the record of tracks that are computed now. A discovery has no model."""
    return {
        "regpose": version("regpose"),
        "engine": engine_digest(),
        "model": model_id,
        "settings": settings.model_dump(mode="json"),
    }


def describe_file(path: Path) -> dict[str, str]:
    """Return what a model or a results file holds and what made it, as headings and values."""
    for kind, describe in (("model", _describe_model), ("tracks", _describe_tracks)):
        try:
            with hdf5.reading(path, kind) as file:
                return describe(file)
        except hdf5.DamagedFile:
            continue
    raise RegposeError(
        f"{path} is neither a regpose model nor a result, or it is damaged. Give a file that "
        "`regpose fit` wrote, or one from the folder results/tracks."
    )


def _describe_model(file: Any) -> dict[str, str]:
    header, names = json.loads(file.attrs["header"]), json.loads(file.attrs.get("names", "null"))
    return {
        "Holds": "a model",
        "Model": header["content"],
        **_version(header["regpose"], header.get("engine")),
        **(_names(*names) if names else {}),
        **header["chosen"],
        **_settings(json.loads(file.attrs["settings"])),
    }


def _describe_tracks(file: Any) -> dict[str, str]:
    header, made = json.loads(file.attrs["header"]), json.loads(file.attrs.get(ATTRIBUTE, "{}"))
    return {
        "Holds": f"the tracks of {json.loads(file.attrs['recording'])}",
        "Frames": f"{header['frames']:,}, of which {header['doubtful_frames']:,} are doubtful",
        "Model": made.get("model") or ("none" if made else "not recorded"),
        **_version(made.get("regpose", "0.2.0 or earlier"), made.get("engine")),
        **_names(json.loads(file.attrs["skeleton"]), json.loads(file.attrs["individuals"])),
        **_settings(made.get("settings") or header["stamp"]["settings"]),
    }


def _version(release: str, engine: str | None) -> dict[str, str]:
    return {"Made by": f"regpose {release}" + (f", engine {engine[:12]}" if engine else "")}


def _names(skeleton: dict[str, Any], individuals: list[str]) -> dict[str, str]:
    def listed(names: list[str]) -> str:
        return ", ".join(names[:30]) + (f", and {len(names) - 30:,} more" if names[30:] else "")

    named = {"Individuals": listed(individuals)} if any(individuals) else {}
    return {"Keypoints": listed(skeleton["keypoints"]), **named}


def changed_settings(values: dict[str, Any]) -> list[str]:
    """Return `name: value` for each setting that differs from its default."""
    usual = Settings().model_dump(mode="json")
    return [f"{k}: {json.dumps(v)}" for k, v in values.items() if v != usual.get(k)]


def _settings(values: dict[str, Any]) -> dict[str, str]:
    changed = changed_settings(values)
    return {
        "Settings": "; ".join(changed) + ". The others are the defaults."
        if changed
        else "the defaults"
    }
