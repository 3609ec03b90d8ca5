"""Facts about media files that are slow to find, kept in the user's cache folder.

Keys are made from the files' content or state, so an entry is never stale, and the folder can be
deleted at any time.
"""

import contextlib
import hashlib
import json
import os
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs

_VERSION = 3
_WORTH_KEEPING_S = 0.05


def load_or_compute(key: object, compute: Callable[[], Any]) -> Any:
    """Return the cached JSON value for `key`, or else compute and cache it."""
    folder = Path(os.environ.get("REGPOSE_CACHE") or platformdirs.user_cache_dir("regpose"))
    path = folder / "media" / f"{hashlib.sha256(ascii((_VERSION, key)).encode()).hexdigest()}.json"
    with contextlib.suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    start = time.perf_counter()
    value = compute()
    if time.perf_counter() - start > _WORTH_KEEPING_S:
        with contextlib.suppress(OSError):  # without a cache, it is only slower
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            draft.write_text(json.dumps(value))
            draft.replace(path)
    return value
