"""A new project's config.yaml, with only the keys that DeepLabCut accepts."""

import time
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from ruamel.yaml import YAML

from regpose.core.skeleton import SCENE
from regpose.core.tracks import DOUBTFUL_BELOW
from regpose.errors import warn
from regpose_adapters.formats.dlc.write_tables import Columns
from regpose_adapters.io.dataset import Box
from regpose_adapters.io.writing.images import Extract

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def write_config(path: Path, root: Path, columns: Columns, videos: Mapping[str, Any]) -> None:
    """Write config.yaml for a project that will be at `root`, with these `video_sets`."""
    today, multi = time.localtime(), columns.multi_animal
    config = {
        "Task": "regpose",
        "scorer": columns.scorer,
        "date": f"{_MONTHS[today.tm_mon - 1]}{today.tm_mday}",
        "multianimalproject": multi,
        "identity": False if multi else None,
        "project_path": str(root),
        "engine": "pytorch",
        "video_sets": dict(videos),
        **_names(columns),
        "start": 0,
        "stop": 1,
        "numframes2pick": 20,
        "skeleton": [list(edge) for edge in columns.skeleton.edges],
        "skeleton_color": "black",
        "pcutoff": DOUBTFUL_BELOW,
        "dotsize": 6,
        "alphavalue": 0.7,
        "colormap": "rainbow",
        "TrainingFraction": [0.95],
        "iteration": 0,
        "default_net_type": "resnet_50",
        "default_augmenter": "albumentations",
        **({"default_track_method": "ellipse"} if multi else {}),
        "snapshotindex": -1,
        "detector_snapshotindex": -1,
        "batch_size": 8,
        "cropping": False,
        **{"x1": 0, "x2": 640, "y1": 0, "y2": 480},
        "corner2move2": [50, 50],
        "move2corner": True,
    }
    yaml = YAML()
    yaml.width = 4096
    yaml.representer.add_representer(str, _text)
    yaml.dump(config, path)


def _text(representer: Any, text: str) -> Any:
    """Quote what YAML 1.1, which napari reads, would take for a truth value or a number."""
    plain = text[:1].isalpha() and text.lower() not in ("y", "n", "yes", "no", "on", "off")
    style = None if plain and text.isprintable() else '"'
    return representer.represent_scalar("tag:yaml.org,2002:str", text, style)


def _names(columns: Columns) -> dict[str, Any]:
    skeleton = columns.skeleton
    if not columns.multi_animal:
        return {"bodyparts": list(skeleton.keypoints)}
    animals = [name for name in columns.names if name != SCENE or not skeleton.unique]
    for name in animals:
        if SCENE in name:
            warn(f"DeepLabCut cannot train on an individual with '{SCENE}' in its name: '{name}'.")
    return {
        "individuals": animals,
        "uniquebodyparts": [name for name in skeleton.keypoints if name in skeleton.unique],
        "multianimalbodyparts": [n for n in skeleton.keypoints if n not in skeleton.unique],
        "bodyparts": "MULTI!",
    }


def video_set(images: Extract, root: Path) -> dict[str, dict[str, str]]:
    """The entry without which DeepLabCut would not read this folder of images."""
    video = images.clip.origin.video
    if video is None or video.stem != images.folder or video.is_dir():
        video = absent_video(root, images.folder, images.clip.origin.named_video)
    height, width = images.png_pixels(0).shape[:2]
    crop: Box = images.crops[0] or (0, width, 0, height)
    return {str(video.absolute()): {"crop": ", ".join(map(str, crop))}}


def absent_video(root: Path, folder: str, named: str | None = None) -> Path:
    """Return the path that a project would give a video that is not available."""
    suffix = PureWindowsPath(named or "").suffix
    return root / "videos" / f"{folder}{suffix if suffix[1:].isalnum() else '.mp4'}"
