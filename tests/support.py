"""What tests need from outside the repository. A lack skips the test, except in CI: it fails."""

import importlib
import importlib.util
import os
from pathlib import Path
from types import ModuleType

import pytest

REPOSITORY = Path(__file__).resolve().parents[1]
# A copy that several clones share saves downloading the data for each.
_COMMON = REPOSITORY.parent / "shared" / "data"
DATA = Path(os.environ.get("REGPOSE_DATA", _COMMON if _COMMON.is_dir() else REPOSITORY / ".data"))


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
    """Return a path among the public recordings."""
    path = Path(DATA, *parts)
    reason = f"the public data is not at {path}; `benchmarks/data.py {DATA}` downloads it"
    if not path.exists() and os.environ.get("REGPOSE_DATA_UNREACHABLE"):
        pytest.skip(reason, allow_module_level=True)
    need(path.exists(), reason)
    return path
