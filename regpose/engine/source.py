"""A digest of the engine's code, by which models from other versions are recognised."""

import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


@cache
def engine_digest() -> str:
    """Return a hash of the core package's code and constants. Line endings do not count."""
    hashed = hashlib.sha256()
    files = (path for pattern in ("*.py", "*.json") for path in _PACKAGE.rglob(pattern))
    for path in sorted(files, key=Path.as_posix):
        hashed.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return hashed.hexdigest()[:20]
