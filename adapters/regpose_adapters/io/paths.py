"""Paths as users and other systems write them.

`os.path` serves here where pathlib would raise on an odd name, or follow a link.
"""
# ruff: noqa: PTH100, PTH110, PTH111, PTH112

import os
from pathlib import Path, PureWindowsPath
from unicodedata import normalize

from regpose import RegposeError
from regpose.errors import did_you_mean


def parts_of(written: str) -> tuple[str, ...]:
    """A path's folders and name, whichever system wrote it."""
    path = PureWindowsPath(written)
    return path.parts[1:] if path.anchor else path.parts


def path_from(folder: Path, written: str) -> Path:
    """A path as a file in `folder` gives it, with either kind of slash."""
    return Path(os.path.normpath(folder / os.path.expanduser(written.replace("\\", "/"))))


def absolute(path: Path) -> Path:
    """Return an absolute path without following links, so that a linked file keeps its name."""
    return Path(os.path.abspath(os.path.expanduser(path)))


def fold_name(name: str) -> str:
    """A file name as Windows and macOS compare it."""
    return normalize("NFC", name).casefold()


def exists(path: Path) -> bool:
    """Whether the path exists. An impossible name gives False rather than an error."""
    return os.path.exists(path)


def is_folder(path: str | Path) -> bool:
    """Whether the path is a folder. An impossible name gives False rather than an error."""
    return os.path.isdir(path)


def check_exists(path: Path) -> None:
    """Raise an error that suggests a similar name if the path does not exist."""
    if not exists(path):
        beside = [other.name for other in path.parent.iterdir()] if is_folder(path.parent) else []
        hint = did_you_mean(path.name, beside)
        remedy = hint if hint.startswith("Did") else "Check the path."
        raise RegposeError(f"{path} is not there. {remedy}")
