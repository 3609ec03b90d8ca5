"""Starting and stopping the helper processes, among which `running.helpers` shares the work.

This imports little, so that a command can start a helper before it loads its own libraries.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from regpose.interface.device import usable_cores

Process = subprocess.Popen[bytes]

# Searching for garbage would take a quarter of the time that the imports take.
_PROGRAM = "import gc; gc.disable(); import regpose_adapters.running.helper_process as p; p.main()"

_spares: list[Process] = []


def start_helper() -> Process:
    """Return the spare helper if there is one, or else start another."""
    if _spares:
        return _spares.pop()
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )


@contextmanager
def spare_helper() -> Iterator[None]:
    """Start a helper on another core in case one is needed, since its imports take a second."""
    if usable_cores() > 1:
        with suppress(OSError):
            _spares.append(start_helper())
    try:
        yield
    finally:
        stop_spare_helper()


def stop_spare_helper() -> None:
    """Stop the spare helper, unless it has been taken."""
    while _spares:
        process = _spares.pop()
        process.kill()
        process.communicate()
