"""What tests need from outside the repository. A lack skips the test, except in CI: it fails."""

import importlib
import importlib.util
import os
from pathlib import Path
from types import ModuleType

import pytest

REPOSITORY = Path(__file__).resolve().parents[1]


def need(ok, reason):
    if ok:
        return
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(f"CI must run every test, but: {reason}")
    pytest.skip(reason, allow_module_level=True)


def need_module(name) -> ModuleType:
    need(importlib.util.find_spec(name.partition(".")[0]), f"{name} is not installed")
    return importlib.import_module(name)


def shared_data(*parts) -> Path:
    """A path among the public recordings: under $REGPOSE_DATA, or else ../shared/data."""
    path = Path(os.environ.get("REGPOSE_DATA", REPOSITORY.parent / "shared" / "data"), *parts)
    need(path.exists(), f"the public data is not at {path}")
    return path
