"""The program of a helper process, which tracks the units that its parent sends it.

It ends at any error. The parent then tracks that unit itself, and so reports the error as usual.
"""

import gc
import os
import pickle
import sys
import warnings

from regpose.errors import RegposeWarning
from regpose_adapters.formats.model_file import read_model
from regpose_adapters.running.units import track_unit


def main() -> None:
    """Load the model that is asked for. Then answer each unit with the warnings that it gave."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb", buffering=0)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A library's output must not join them.
    import regpose.methods.pose.storage
    import regpose.methods.pose.tracking.recording  # noqa: F401  While the parent does likewise.

    model = read_model(*pickle.load(sys.stdin.buffer))
    gc.freeze()
    gc.enable()
    messages: list[str] = []
    while True:
        answers.write(pickle.dumps(messages))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RegposeWarning)
            track_unit(model, pickle.load(sys.stdin.buffer), lambda _: None)
        messages = [str(w.message) for w in caught if issubclass(w.category, RegposeWarning)]
