"""The program of a helper process, which tracks the units that its parent sends it.

It ends at any error. The parent then tracks that unit itself, and so reports the error as usual.
"""

import gc
import os
import pickle
import sys
from importlib import import_module

from regpose.errors import collected_warnings
from regpose_adapters.formats.model_file import read_model
from regpose_adapters.running.units import Unit, track_unit, with_known_recording


def main() -> None:
    """Load the model that is asked for. Then answer each unit with the warnings that it gave."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb", buffering=0)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A library's output must not join them.
    import_module("regpose.methods.pose.tracking.recording")  # While the parent loads the model.
    model = read_model(*pickle.load(sys.stdin.buffer))
    gc.freeze()
    gc.enable()
    messages: list[str] = []
    while True:
        answers.write(pickle.dumps(messages))
        unit: Unit = pickle.load(sys.stdin.buffer)
        with collected_warnings() as messages:
            track_unit(model, with_known_recording(unit, run=""), lambda _: None)
