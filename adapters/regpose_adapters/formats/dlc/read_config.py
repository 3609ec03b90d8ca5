"""What regpose needs from a DeepLabCut project's config.yaml."""

import re
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from regpose import RegposeError, Skeleton
from regpose.core.skeleton import SCENE
from regpose.errors import warn
from regpose_adapters.io.reading.points import listing, named_skeleton
from regpose_adapters.io.reading.stills import VideoHint
from regpose_adapters.io.yaml_file import YamlFile

_MULTI = "MULTI!"


@dataclass(frozen=True)
class DlcConfig:
    """A DeepLabCut project's scorer, names and videos. `videos` is keyed by file stem."""

    scorer: str | None
    skeleton: Skeleton
    individuals: tuple[str, ...]
    videos: dict[str, list[VideoHint]]
    """By the name of their folder under labeled-data, which videos of one name share."""
    has_identities: bool = True
    """False where several animals' names may differ from frame to frame."""


def is_dlc_config(file: YamlFile) -> bool:
    """Whether a YAML file has the keys of a DeepLabCut config."""
    return not file.values.keys().isdisjoint({"video_sets", "bodyparts", "multianimalbodyparts"})


def parse_config(file: YamlFile) -> DlcConfig:
    """Read the names and videos from a DeepLabCut config."""
    if not is_dlc_config(file):
        raise RegposeError(
            f"{file.path} is not a DeepLabCut project's config.yaml: it has no `bodyparts`. "
            "For Lightning Pose, give the label table, CollectedData.csv."
        )
    values, individuals, unique = file.values, [""], []
    flagged = str(values.get("multianimalproject")).lower() in ("true", "yes")
    if values.get("bodyparts") == _MULTI or (flagged and values.get("multianimalbodyparts")):
        unique = _names(file, "uniquebodyparts")
        keypoints = _names(file, "multianimalbodyparts") + unique
        individuals = [*_names(file, "individuals"), *([SCENE] if unique else [])]
    else:
        keypoints = _names(file, "bodyparts")
    where = file.where("multianimalbodyparts" if individuals != [""] else "bodyparts")
    skeleton = named_skeleton(where, keypoints, edges=_edges(file, keypoints), unique=unique)
    scorer = values.get("scorer") if isinstance(values.get("scorer"), str) else None
    alike = str(values.get("identity")).lower() in ("false", "no")
    named = not alike or len(set(individuals) - {SCENE}) < 2
    return DlcConfig(scorer, skeleton, tuple(dict.fromkeys(individuals)), _videos(file), named)


def _names(file: YamlFile, key: str) -> list[str]:
    names = file.values.get(key) or []
    if not isinstance(names, list) or not all(isinstance(name, str) and name for name in names):
        raise RegposeError(
            f"{file.where(key)}: `{key}` is not a list of names. "
            "Give each on a line of its own, after a dash and a space."
        )
    return names


def _edges(file: YamlFile, keypoints: list[str]) -> list[tuple[str, str]]:
    given, known = file.values.get("skeleton") or [], set(keypoints)
    edges, strays = [], []
    for edge in given if isinstance(given, list) else [given]:
        names = edge if isinstance(edge, list) else []
        if len(names) == 2 and all(isinstance(name, str) and name in known for name in names):
            edges.append((names[0], names[1]))
        elif not re.search(r"'(bodypart|objectA)", str(edge)[:50]):  # a new project's examples
            strays.append(str(edge)[:50])
    if strays:
        warn(f"{file.where('skeleton')}: {listing(strays, 3)} joins no two body parts; left out.")
    return list(dict.fromkeys(edges))


def _videos(file: YamlFile) -> dict[str, list[VideoHint]]:
    entries = file.values.get("video_sets") or {}
    if not isinstance(entries, dict):
        raise RegposeError(
            f"{file.where('video_sets')}: `video_sets` should give each video's path, followed by "
            "a colon, with its `crop` beneath."
        )
    hints: dict[str, list[VideoHint]] = {}
    for written, entry in entries.items():
        if (path := PureWindowsPath(written)).suffix:  # not a placeholder sentence
            hints.setdefault(path.stem, []).append(VideoHint(written, _corner(entry)))
    return hints


def _corner(entry: Any) -> tuple[int, int]:
    crop = entry.get("crop") if isinstance(entry, dict) else None
    numbers = re.findall(r"([0-9]{1,6})(?:\.[0-9]*)?", str(crop))
    return (int(numbers[0]), int(numbers[2])) if len(numbers) == 4 else (0, 0)
